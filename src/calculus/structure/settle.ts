// Multiplies a term out. Links go first, each by a gather or a scatter, whichever is cheaper; identities stay.
import { withoutNaN } from "../../autodiff/reverse.js";
import { clampIndices } from "../../compiler/batch-rules.js";
import { costs } from "../../compiler/cost.js";
import { apply, scalar } from "../../tensor/apply.js";
import { arrange, contract, diagonalOf, type Labelled, lengthsOf } from "../../tensor/contraction.js";
import { extent, type Label, union } from "../../tensor/contraction-order.js";
import { range } from "../../tensor/convert.js";
import { type Shape, sizeOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Budget } from "./budget.js";
import { collect, labelsOfLinks, type Link, newLabel, type Term, termOf, unit } from "./term.js";

interface Product {
  readonly factors: readonly Labelled[];
  readonly links: readonly Link[];
}

/** A way to be rid of some links, and the number of elements that it goes through. */
interface Step {
  readonly size: number;
  take(): Product;
}

function positionsOf(label: Label): Labelled {
  return { values: range(label.length), labels: [label] };
}

/** The factor with the link's index in place of its target. */
export function gatherThrough(factor: Labelled, { target, index }: Link): Labelled {
  const axis = factor.labels.indexOf(target);
  if (axis < 0) return factor;
  const labels = factor.labels.toSpliced(axis, 1, ...index.labels);
  const picks = index.values;
  const isReshape = picks.isConcrete && picks.size === target.length && picks.values.every((at, i) => at === i);
  const values = isReshape
    ? factor.values.reshape(lengthsOf(labels))
    : apply({ kind: "gather", axis }, [factor.values, picks]);
  return diagonalOf({ values, labels });
}

function sizeAfterGather(factors: readonly Labelled[], { target, index }: Link): number {
  const sizes = factors.map(({ values, labels }) => (labels.includes(target) ? values.size / target.length : 0));
  return sizes.reduce((sum, size) => sum + size, 0) * index.values.size;
}

function multiplyOut(factors: readonly Labelled[], kept: readonly Label[], budget: Budget): Labelled {
  return contract(factors, kept, (a, b, result) =>
    budget.spend(
      costs.product * extent(union(a.labels, b.labels)),
      extent(result),
      a.values.isConcrete && b.values.isConcrete,
    ),
  );
}

/** Sums over a link's target, which nothing else may fix. */
function byGather({ factors, links }: Product, link: Link, kept: readonly Label[]): Step[] {
  const others = links.filter((other) => other !== link);
  if (kept.includes(link.target) || others.some(({ target }) => target === link.target)) return [];
  function take(): Product {
    const gathered = factors.map((factor) => gatherThrough(factor, link));
    const composed = others.map(({ target, index }) => ({ target, index: gatherThrough(index, link) }));
    const used = union(kept, labelsOfLinks(composed), ...gathered.map(({ labels }) => labels));
    const repeats = extent(link.index.labels.filter((label) => !used.includes(label)));
    return {
      factors: repeats === 1 ? gathered : [...gathered, { values: scalar(repeats), labels: [] }],
      links: composed,
    };
  }
  return [{ size: sizeAfterGather([...factors, ...others.map(({ index }) => index)], link), take }];
}

/** The links that share labels of their indices with `link`, directly or through each other. */
function groupOf(links: readonly Link[], link: Link): Link[] {
  const group = new Set([link]);
  for (const { index } of group) {
    for (const other of links) if (other.index.labels.some((label) => index.labels.includes(label))) group.add(other);
  }
  return [...group];
}

/** Sums over the labels of a link's index, into the targets of all the links that read them. */
function byScatter({ factors, links }: Product, link: Link, kept: readonly Label[], budget: Budget): Step {
  const group = groupOf(links, link);
  const others = links.filter((other) => !group.includes(other));
  const sources = union(...group.map(({ index }) => index.labels));
  const needed = union(
    kept,
    links.map(({ target }) => target),
    labelsOfLinks(others),
  );
  const touched = factors.filter(({ labels }) => labels.some((label) => sources.includes(label)));
  const untouched = factors.filter((factor) => !touched.includes(factor));
  const rest = union(...touched.map(({ labels }) => labels)).filter(
    (label) =>
      !sources.includes(label) && (needed.includes(label) || untouched.some(({ labels }) => labels.includes(label))),
  );
  // A source that is still needed is scattered too, to its own position.
  const staying = sources.filter((label) => needed.includes(label));
  const targets = [...group.map(({ target }) => target), ...staying];
  function take(): Product {
    const order = [...sources, ...rest];
    const updates = arrange(multiplyOut(touched, order, budget), order).broadcastTo(lengthsOf(order));
    const indices = [...group.map(({ index }) => index), ...staying.map(positionsOf)].map((index) =>
      arrange(index, sources),
    );
    const flat = indices.length === 1 ? indices[0] : flatIndex(indices, targets);
    const sums = apply({ kind: "scatter", axis: 0, length: extent(targets) }, [updates, flat]);
    const labels = [...targets, ...rest];
    return { factors: [...untouched, diagonalOf({ values: sums.reshape(lengthsOf(labels)), labels })], links: others };
  }
  return { size: (extent(sources) + extent(targets)) * extent(rest), take };
}

/** The row-major position of an element, from its index along each label. */
function flatIndex(indices: readonly Tensor[], labels: readonly Label[]): Tensor {
  return labels.reduce<Tensor>(
    (flat, { length }, i) => flat.mul(length).add(clampIndices(indices[i], length)),
    scalar(0),
  );
}

/** The labels that run freely through a term's entries, when its links only say where in the result each belongs. */
function freeLabels(kept: readonly Label[], links: readonly Link[]): Label[] {
  const all = union(...links.map(({ index }) => index.labels), kept);
  return all.filter((label) => label !== unit && !links.some(({ target }) => target === label));
}

/**
 * The same term with no factor but its scale. With `sparse`, links that only say where entries belong are left, if
 * the entries are fewer that way, as in a banded matrix.
 */
export function settle(term: Term, budget: Budget, sparse: boolean = false): Term {
  const kept = union(term.rows, term.columns);
  const factors = term.factors.map(({ values, labels }, i) => ({
    values: withoutNaN(values, i < term.masked),
    labels,
  }));
  let product: Product = { factors: [...factors, term.scale], links: term.links };
  while (product.links.length > 0) {
    const { links } = product;
    const onlyPlaces = (link: Link): boolean =>
      kept.includes(link.target) && labelsOfLinks(links).filter((label) => label === link.target).length === 1;
    const inner = links.filter((link) => !onlyPlaces(link));
    if (sparse && inner.length === 0 && extent(freeLabels(kept, links)) < extent(kept)) break;
    const step = (inner.length > 0 ? inner : links)
      .flatMap((link) => [...byGather(product, link, kept), byScatter(product, link, kept, budget)])
      .reduce((best, other) => (other.size < best.size ? other : best));
    budget.spend(step.size, step.size);
    product = step.take();
  }
  const { links } = product;
  const placed = links.reduce((all, link) => {
    budget.spend(0, sizeAfterGather(all, link));
    return all.map((factor) => gatherThrough(factor, link));
  }, product.factors);
  return { ...termOf(multiplyOut(placed, freeLabels(kept, links), budget), term.rows, term.columns), links };
}

/** Settles each term, which leaves few kinds, and adds those of a kind. */
export function settleAll(terms: readonly Term[], budget: Budget, sparse: boolean = false): Term[] {
  return collect(
    terms.map((term) => settle(term, budget, sparse)),
    (size) => budget.spend(size, size),
  );
}

/** Every entry of a sum of terms: the axes of the rows, and then those of the columns. */
export function denseOf(terms: readonly Term[], shape: Shape, budget: Budget): Tensor {
  const parts = settleAll(terms, budget).map((term) => {
    const columns = term.columns.map((label) => (term.rows.includes(label) ? newLabel(label.length) : label));
    const links = columns.flatMap((target, axis) =>
      target === term.columns[axis] ? [] : [{ target, index: positionsOf(term.columns[axis]) }],
    );
    const labels = [...term.rows, ...columns];
    return arrange(settle({ ...term, columns, links }, budget).scale, labels);
  });
  budget.spend(0, sizeOf(shape));
  return (parts.length > 0 ? parts.reduce((sum, part) => sum.add(part)) : scalar(0)).broadcastTo(shape);
}

/** Three tensors that broadcast together: each entry's value, and its row and column in the flattened matrix. */
export type Entries = Readonly<Record<"values" | "rows" | "columns", Tensor>>;

/** For a settled term. Entries in the same place add up. */
export function entriesOf({ rows, columns, scale, links }: Term): Entries {
  const free = freeLabels(union(rows, columns), links);
  const indexOf = (label: Label): Tensor =>
    label === unit
      ? scalar(0)
      : arrange(links.find(({ target }) => target === label)?.index ?? positionsOf(label), free);
  const [row, column] = [rows, columns].map((labels) => flatIndex(labels.map(indexOf), labels));
  return { values: arrange(scale, free), rows: row, columns: column };
}
