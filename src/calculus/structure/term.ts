// A Jacobian as a sum of tensor expressions (Laue, Mitterreiter and Giesen 2020), in which identities are never stored.
import { scalar } from "../../tensor/apply.js";
import { arrange, type Labelled, sumAllBut } from "../../tensor/contraction.js";
import { extent, type Label, union } from "../../tensor/contraction-order.js";
import type { Shape } from "../../tensor/shape.js";

/** A factor that is 1 where `target` equals `index`, and 0 elsewhere: what a gather, a scatter or a slice leaves. */
export interface Link {
  readonly target: Label;
  readonly index: Labelled;
}

/**
 * The product of the scale, the factors and the links, summed over the labels that are neither rows nor columns. A
 * label that is both is an identity matrix, or a diagonal one if a factor has it. A label that nothing else has is an
 * axis along which the term is constant.
 */
export interface Term {
  /** One for each axis of the node that is differentiated. */
  readonly rows: readonly Label[];
  /** One for each axis of the input. */
  readonly columns: readonly Label[];
  /** The latest run of elementwise derivatives, multiplied as they come: diag(u) diag(v) is diag(u ⊙ v). */
  readonly scale: Labelled;
  /** These wait until the whole product is known, and with it the best order. */
  readonly factors: readonly Labelled[];
  readonly links: readonly Link[];
  /** So many of the first factors came before a selection, and may be NaN where it dropped them. */
  readonly masked: number;
}

/** Every axis of length 1 has this label, and no factor does. */
export const unit: Label = { length: 1 };

export function newLabel(length: number): Label {
  return length === 1 ? unit : { length };
}

export function within(labels: readonly Label[], others: readonly Label[]): boolean {
  return labels.every((label) => others.includes(label));
}

export function termOf(scale: Labelled, rows: readonly Label[], columns: readonly Label[]): Term {
  return { rows, columns, scale, factors: [], links: [], masked: 0 };
}

export const one = (): Labelled => ({ values: scalar(1), labels: [] });

export function identity(shape: Shape): Term {
  const labels = shape.map(newLabel);
  return termOf(one(), labels, labels);
}

export function labelsOfLinks(links: readonly Link[]): Label[] {
  return links.flatMap(({ target, index }) => [target, ...index.labels]);
}

/** Every use of a label outside the scale, in a fixed order. */
function skeleton({ rows, columns, factors, links }: Term): Label[] {
  return [...rows, ...columns, ...factors.flatMap(({ labels }) => labels), ...labelsOfLinks(links)];
}

/** The term summed over the labels that its rows lose in becoming `rows`. */
export function withRows(term: Term, rows: readonly Label[]): Term {
  const used = skeleton({ ...term, rows });
  const repeats = extent(term.rows.filter((label) => !used.includes(label) && !term.scale.labels.includes(label)));
  const { values, labels } = sumAllBut(term.scale, used);
  return { ...term, rows, scale: { values: repeats === 1 ? values : values.mul(repeats), labels } };
}

/** Makes the scale an ordinary factor, and starts a new one. */
export function withNewScale(term: Term): Term {
  return { ...term, scale: one(), factors: [...term.factors, term.scale] };
}

/** Equal for terms that differ only in their scales and in the names of their labels. */
function signature(term: Term): string {
  const uses = skeleton(term);
  const tensors = [...term.factors, ...term.links.map(({ index }) => index)].map(({ values }) => values.id);
  return `${term.factors.length} ${tensors} ${uses.map((label) => uses.indexOf(label))}`;
}

/** Adds the scales of terms that are otherwise alike. `mayGrow` allows a sum that is larger than either, and than a row. */
export function collect(terms: readonly Term[], mayGrow?: (size: number) => void): Term[] {
  if (terms.length < 2) return [...terms];
  const kinds = new Map<string, Term[]>();
  for (const term of terms) {
    const key = signature(term);
    const alike = kinds.get(key) ?? [];
    kinds.set(key, alike);
    const isAdded = alike.some((other, i) => {
      const [from, to] = [skeleton(term), skeleton(other)];
      const scale = { ...term.scale, labels: term.scale.labels.map((label) => to[from.indexOf(label)]) };
      const labels = union(...[other.scale.labels, scale.labels].sort((a, b) => b.length - a.length));
      if (extent(labels) > Math.max(scale.values.size, other.scale.values.size) && !within(labels, other.rows)) {
        if (!mayGrow) return false;
        mayGrow(extent(labels));
      }
      const values = arrange(other.scale, labels).add(arrange(scale, labels));
      alike[i] = { ...other, scale: { values, labels }, masked: Math.max(term.masked, other.masked) };
      return true;
    });
    if (!isAdded) alike.push(term);
  }
  return [...kinds.values()].flat();
}
