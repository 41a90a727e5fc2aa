// Gathers and scatters of a term's rows. Each adds a link, unless it undoes one: the gradient scatters by the indices
// that the function gathered by, and seeing so is what leaves the block of a group effect diagonal.
import { labelled } from "../../tensor/contraction.js";
import { extent, type Label } from "../../tensor/contraction-order.js";
import { range } from "../../tensor/convert.js";
import { sameShape, type Shape, sizeOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { gatherThrough } from "./settle.js";
import { type Link, newLabel, type Term, unit, within, withNewScale, withRows } from "./term.js";

const isLong = (label: Label): boolean => label !== unit;

function sameIndices(a: Tensor, b: Tensor): boolean {
  if (a === b) return true;
  if (!a.isConcrete || !b.isConcrete || !sameShape(a.shape, b.shape)) return false;
  const others = b.values;
  return a.values.every((index, i) => index === others[i]);
}

/** `distinct` says that no index occurs twice. */
export function gatherRows(term: Term, axis: number, indices: Tensor, distinct: boolean): Term {
  const target = term.rows[axis];
  let labels = indices.shape.map(newLabel);
  if (target === unit) return { ...term, rows: term.rows.toSpliced(axis, 1, ...labels) };
  const index = labelled(indices, labels);
  const undone = term.links.find(
    (link) =>
      distinct &&
      link.target === target &&
      sameIndices(link.index.values, index.values) &&
      !link.index.labels.some((label) => term.rows.includes(label)),
  );
  if (undone) labels = labels.map((label) => undone.index.labels[index.labels.indexOf(label)] ?? unit);
  const link = undone ?? { target, index };
  const ready = term.scale.labels.includes(target) && !within(term.scale.labels, term.rows) ? withNewScale(term) : term;
  return {
    ...ready,
    rows: term.rows.toSpliced(axis, 1, ...labels),
    scale: gatherThrough(ready.scale, link),
    links: undone ? term.links : [...term.links, link],
    masked: distinct && indices.size === target.length ? ready.masked : ready.factors.length,
  };
}

export function scatterRows(term: Term, axis: number, indices: Tensor, length: number): Term {
  const rowsWith = (target: Label): Label[] => term.rows.toSpliced(axis, indices.rank, target);
  if (length === 1) return withRows(term, rowsWith(unit));
  const index = labelled(indices, term.rows.slice(axis, axis + indices.rank));
  const isUndone = (link: Link): boolean =>
    link.target.length === length &&
    !term.rows.includes(link.target) &&
    link.index.labels.every((label, i) => label === index.labels[i]) &&
    sameIndices(link.index.values, index.values);
  const undone = term.links.find(isUndone);
  const link = undone ?? { target: newLabel(length), index };
  return { ...term, rows: rowsWith(link.target), links: undone ? term.links : [...term.links, link] };
}

/** The axes that change are scattered into one, from which the new ones are gathered. */
export function reshapeRows(term: Term, shape: Shape): Term {
  const [from, to] = [term.rows.filter(isLong), shape.filter((length) => length !== 1)];
  let [start, end] = [0, 0];
  while (start < from.length && from[start].length === to[start]) start++;
  while (start + end < from.length && from.at(-1 - end)!.length === to.at(-1 - end)) end++;
  const [old, fresh] = [from.slice(start, from.length - end), to.slice(start, to.length - end)];
  let result: Term = { ...term, rows: from };
  if (old.length > 1) {
    result = scatterRows(result, start, range(extent(old)).reshape(old.map(({ length }) => length)), extent(old));
  }
  if (fresh.length > 1) result = gatherRows(result, start, range(sizeOf(fresh)).reshape(fresh), true);
  const long = [...result.rows];
  return { ...result, rows: shape.map((length) => (length === 1 ? unit : long.shift()!)) };
}
