// What each primitive becomes when some of its operands have a leading axis of rows.
import { apply, scalar } from "../tensor/apply.js";
import { range } from "../tensor/convert.js";
import { moveAxis } from "../tensor/layout.js";
import { buildLoop } from "../tensor/loop.js";
import type { Op, Rules } from "../tensor/primitives.js";
import { where } from "../tensor/select.js";
import { replaceAxes, type Shape } from "../tensor/shape.js";
import type { DerivedKind } from "../tensor/shape-rules.js";
import type { Tensor } from "../tensor/tensor.js";

/** A value with a leading axis of rows, or one that all the rows share. */
export interface Operand {
  readonly value: Tensor;
  readonly batched: boolean;
}

export function rowsOf({ value, batched }: Operand, size: number): Tensor {
  return batched ? value : value.broadcastTo([size, ...value.shape]);
}

/** Pads each row to `rank` axes, so that broadcasting lines the rows up with each other. */
export function padRows(rows: Tensor, rank: number): Tensor {
  return rows.reshape(replaceAxes(rows.shape, 1, 0, Array<number>(rank + 1 - rows.rank).fill(1)));
}

/** The position that gather, scatter and loop take a number to mean. */
export function clampIndices(indices: Tensor, length: number): Tensor {
  return where(indices.greater(0), indices.floor().minimum(length - 1), 0);
}

function aligned(operands: readonly Operand[], rank: number): Tensor[] {
  return operands.map(({ value, batched }) => (batched ? padRows(value, rank) : value));
}

function broadcasting(op: Op<DerivedKind>, operands: readonly Operand[], _: number, node: Tensor): Tensor {
  return apply(op, aligned(operands, node.rank));
}

function alongNextAxis(op: Op<"slice" | "concat" | "cumsum">, operands: readonly Operand[], size: number): Tensor {
  const parts = operands.map((operand) => rowsOf(operand, size));
  return apply({ ...op, axis: op.axis + 1 }, parts);
}

/** Lays the rows end to end along one of their own axes. */
function joinRows(rows: Tensor, axis: number): Tensor {
  const [size, ...shape] = rows.shape;
  return moveAxis(rows, 0, axis).reshape(shape.with(axis, size * shape[axis]));
}

/** Undoes `joinRows`, giving rows of `shape`. */
function splitRows(joined: Tensor, axis: number, size: number, shape: Shape): Tensor {
  return moveAxis(joined.reshape(replaceAxes(shape, axis, 0, [size])), axis, 0);
}

/** Each row's indices, as positions in rows of `length` that have been joined. */
function joinedIndices(indices: Tensor, length: number): Tensor {
  const starts = range(indices.shape[0]).mul(length);
  return clampIndices(indices, length).add(padRows(starts, indices.rank - 1));
}

function transposed(a: Tensor): Tensor {
  const [rows, columns] = a.shape.slice(-2);
  return rows === 1 || columns === 1 ? a.reshape([...a.shape.slice(0, -2), columns, rows]) : moveAxis(a, -1, -2);
}

/** One tall product, so that the shared matrix is neither copied nor read again for each row. */
function timesShared(rows: Tensor, shared: Tensor, transposeB: boolean, shape: Shape): Tensor {
  const axis = shape.length - 2;
  const tall = joinRows(padRows(rows, shape.length), axis);
  return splitRows(
    apply({ kind: "matMul", transposeA: false, transposeB }, [tall, shared]),
    axis,
    rows.shape[0],
    shape,
  );
}

/** A loop over the rows, for what cannot be done to all at once. */
export function rowByRow(
  operands: readonly Operand[],
  size: number,
  f: (inputs: Tensor[], row: Tensor) => Tensor,
): Tensor {
  const own = operands.filter((operand) => operand.batched);
  const sequences = [range(size), ...own.map((operand) => operand.value)];
  const plan = { steps: scalar(size), length: size, reverse: false, carries: [], sequences };
  return buildLoop(plan, (_, [row, ...values]) => {
    const inputs = operands.map((operand) => (operand.batched ? values.shift()! : operand.value));
    return { goOn: scalar(1), carries: [], rows: [f(inputs, row)] };
  }).stacks[0];
}

/** Counters name a stream, so rows with their own are drawn in turn. The row's number keeps equal ones apart. */
function drawRowByRow(op: Op<"random">, operands: readonly Operand[], size: number): Tensor {
  return rowByRow(operands, size, (inputs, row) => apply({ ...op, counters: op.counters + 1 }, [row, ...inputs]));
}

type Args = [operands: readonly Operand[], size: number, node: Tensor];

export const batchRules: Rules<Args, Tensor, Exclude<DerivedKind, "loop" | "result">> = {
  elementwise: broadcasting,
  formula: broadcasting,
  cholesky: broadcasting,
  slice: alongNextAxis,
  concat: alongNextAxis,
  cumsum: alongNextAxis,
  reshape: ({ shape }, [x], size) => x.value.reshape([size, ...shape]),
  broadcast: ({ shape }, [x], size) => padRows(x.value, shape.length).broadcastTo([size, ...shape]),
  transpose: ({ permutation }, [x]) => x.value.transpose([0, ...permutation.map((axis) => axis + 1)]),
  reduce: (op, [x]) => apply({ ...op, axes: op.axes.map((axis) => axis + 1) }, [x.value]),
  gather(op, [table, indices], _, node) {
    const { axis } = op;
    if (!indices.batched) return apply({ ...op, axis: axis + 1 }, [table.value, indices.value]);
    const inputs = table.batched
      ? [joinRows(table.value, axis), joinedIndices(indices.value, node.inputs[0].shape[axis])]
      : [table.value, indices.value];
    return moveAxis(apply(op, inputs), axis, 0);
  },
  scatter(op, [updates, indices], size, node) {
    const { axis, length } = op;
    if (!indices.batched) return apply({ ...op, axis: axis + 1 }, [updates.value, indices.value]);
    const inputs = [moveAxis(rowsOf(updates, size), 0, axis), joinedIndices(indices.value, length)];
    return splitRows(apply({ ...op, length: size * length }, inputs), axis, size, node.shape);
  },
  matMul(op, [a, b], size, node) {
    const { transposeA, transposeB } = op;
    if (a.batched && b.batched) return broadcasting(op, [a, b], size, node);
    if (a.batched) return timesShared(transposeA ? transposed(a.value) : a.value, b.value, transposeB, node.shape);
    // AB = (BᵀAᵀ)ᵀ
    const shape = [...node.shape.slice(0, -2), ...node.shape.slice(-2).reverse()];
    return transposed(timesShared(transposeB ? b.value : transposed(b.value), a.value, !transposeA, shape));
  },
  triangularSolve(op, [l, b], size, node) {
    if (l.batched) return broadcasting(op, [l, b], size, node);
    const wide = joinRows(padRows(b.value, node.rank), node.rank - 1);
    return splitRows(apply(op, [l.value, wide]), node.rank - 1, size, node.shape);
  },
  random(op, operands, size) {
    const counters = operands.slice(0, op.counters);
    if (counters.some((counter) => counter.batched)) return drawRowByRow(op, operands, size);
    const parameters = operands.slice(op.counters).map((parameter) => rowsOf(parameter, size));
    return apply({ ...op, shape: [size, ...op.shape] }, [...counters.map((counter) => counter.value), ...parameters]);
  },
};
