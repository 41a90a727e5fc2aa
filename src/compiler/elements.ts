// Writes out work on small tensors element by element, as a graph of scalars.
import { apply, scalar } from "../tensor/apply.js";
import { range } from "../tensor/convert.js";
import { moveAxis } from "../tensor/layout.js";
import type { Op, Rules } from "../tensor/primitives.js";
import { where } from "../tensor/select.js";
import type { DerivedKind } from "../tensor/shape-rules.js";
import { type Shape, splitAround } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import { clampIndices } from "./batch-rules.js";

/** The scalars of a tensor, in row-major order. */
export type Elements = readonly Tensor[];

/** A tensor whose elements are their own positions. What a primitive does to it shows where it moves any elements. */
function positions({ shape, size }: Tensor, first: number = 0): Tensor {
  return range(first, first + size).reshape(shape);
}

function pick(elements: Elements, at: Tensor): Tensor[] {
  return Array.from(at.values, (position) => elements[position]);
}

function stretched(elements: Elements, node: Tensor, shape: Shape): Elements {
  return elements.length === 1 && shape.length === 0 ? elements : pick(elements, positions(node).broadcastTo(shape));
}

/** Joins halves, since a step of a loop takes as long as its longest chain. */
function fold(terms: Elements, name: "add" | "maximum"): Tensor {
  const half = terms.length >> 1;
  return half === 0 ? terms[0] : fold(terms.slice(0, half), name)[name](fold(terms.slice(half), name));
}

function pointwise(op: Op<DerivedKind>, operands: readonly Elements[], node: Tensor): Elements {
  const aligned = operands.map((elements, i) => stretched(elements, node.inputs[i], node.shape));
  return aligned[0].map((_, i) =>
    apply(
      op,
      aligned.map((elements) => elements[i]),
    ),
  );
}

function moved(op: Op<DerivedKind>, operands: readonly Elements[], node: Tensor): Elements {
  let end = 0;
  const places = node.inputs.map((input) => positions(input, (end += input.size) - input.size));
  return pick(operands.flat(), apply(op, places));
}

function times<T>(count: number, f: (index: number) => T): T[] {
  return Array.from({ length: count }, (_, index) => f(index));
}

/** Replaces each line along the middle of three axes by `length` new elements. */
function mapLines(
  elements: Elements,
  [outer, middle, inner]: readonly number[],
  length: number,
  f: (line: Elements, index: number) => Tensor,
): Elements {
  const line = (o: number, i: number): Elements => times(middle, (k) => elements[(o * middle + k) * inner + i]);
  return times(outer, (o) => times(length, (k) => times(inner, (i) => f(line(o, i), k)))).flat(2);
}

export type WrittenOutKind = Exclude<DerivedKind, "cholesky" | "triangularSolve" | "loop" | "result" | "random">;

/** The elements of a node, given those of its inputs, none of which is empty. */
export const elementRules: Rules<[operands: readonly Elements[], node: Tensor], Elements, WrittenOutKind> = {
  elementwise: pointwise,
  formula: pointwise,
  reshape: (_, [x]) => x,
  broadcast: moved,
  transpose: moved,
  slice: moved,
  concat: moved,
  gather({ axis }, [table, indices], { inputs: [{ shape }] }) {
    const rows = indices.map((index) => clampIndices(index, shape[axis]));
    return mapLines(table, splitAround(shape, axis), rows.length, (line, k) =>
      line.reduce((others, element, row) => where(rows[k].equal(row), element, others)),
    );
  },
  scatter({ axis, length }, [updates, indices], { shape }) {
    const [outer, , inner] = splitAround(shape, axis);
    const rows = indices.map((index) => clampIndices(index, length));
    return mapLines(updates, [outer, rows.length, inner], length, (line, row) =>
      fold(
        line.map((update, k) => where(rows[k].equal(row), update, scalar(0))),
        "add",
      ),
    );
  },
  cumsum: ({ axis, reverse }, [x], { shape }) =>
    mapLines(x, splitAround(shape, axis), shape[axis], (line, k) =>
      fold(reverse ? line.slice(k) : line.slice(0, k + 1), "add"),
    ),
  reduce({ name }, [x], node) {
    const groups = times(node.size, (): Tensor[] => []);
    const targets = positions(node).broadcastTo(node.inputs[0].shape).values;
    x.forEach((element, i) => groups[targets[i]].push(element));
    return groups.map((group) => fold(group, name === "sum" ? "add" : "maximum"));
  },
  matMul({ transposeA, transposeB }, [a, b], { inputs, shape, size }) {
    // Both factors are laid out as [..., rows, columns, depth].
    const [left, right] = [!transposeA, transposeB].map((depthIsLast, i) =>
      moveAxis(positions(inputs[i]), depthIsLast ? -1 : -2, -1).expandDims(-2 - i),
    );
    const depth = left.shape.at(-1)!;
    const [x, y] = [pick(a, left.broadcastTo([...shape, depth])), pick(b, right.broadcastTo([...shape, depth]))];
    const products = x.map((element, i) => element.mul(y[i]));
    return mapLines(products, [size, depth, 1], 1, (line) => fold(line, "add"));
  },
};

/** Roughly how many scalar operations a node becomes; infinitely many if it cannot be written out. */
export function elementCount(node: Tensor): number {
  const { op, inputs, size } = node;
  if (size === 0) return Infinity;
  if (op.kind === "constant" || op.kind === "variable") return 0;
  if (!(op.kind in elementRules)) return Infinity;
  const [{ shape, size: read }] = inputs;
  if (op.kind === "matMul") return 2 * size * shape.at(op.transposeA ? -2 : -1)!;
  if (op.kind === "gather" || op.kind === "cumsum") return size * shape[op.axis];
  if (op.kind === "scatter") return read * op.length;
  // Moving an element makes no code, but takes a little time to compile.
  return Math.max(size, read) / (op.kind === "elementwise" || op.kind === "formula" || op.kind === "reduce" ? 1 : 8);
}
