import { loopResultShapes } from "./loop.js";
import type { Op, OpKind, Rules } from "./primitives.js";
import { broadcastShapes, replaceAxes, sameShape, type Shape } from "./shape.js";
import type { Tensor } from "./tensor.js";

/** The primitives that are computed from inputs. */
export type DerivedKind = Exclude<OpKind, "constant" | "variable">;

function broadcastAll(_: Op, inputs: readonly Tensor[]): Shape {
  // Most often the operands that are not scalars have one shape, which the result can share.
  let { shape } = inputs[0];
  for (let i = 1; i < inputs.length; i++) {
    const other = inputs[i].shape;
    if (shape.length === 0) shape = other;
    else if (other.length > 0 && !sameShape(shape, other)) return broadcastShapes(...inputs.map((x) => x.shape));
  }
  return shape;
}

function matrixShape(a: Tensor, b: Tensor, rows: number, columns: number): Shape {
  return [...broadcastShapes(a.shape.slice(0, -2), b.shape.slice(0, -2)), rows, columns];
}

/** The shape of each primitive's result. The public functions have checked the arguments by now. */
export const shapeRules: Rules<[inputs: readonly Tensor[]], Shape, DerivedKind> = {
  elementwise: broadcastAll,
  formula: broadcastAll,
  reshape: ({ shape }) => shape,
  broadcast: ({ shape }) => shape,
  transpose: ({ permutation }, [x]) => permutation.map((axis) => x.shape[axis]),
  slice: ({ axis, length }, [x]) => replaceAxes(x.shape, axis, 1, [length]),
  concat: ({ axis }, parts) =>
    replaceAxes(parts[0].shape, axis, 1, [parts.reduce((total, part) => total + part.shape[axis], 0)]),
  gather: ({ axis }, [table, indices]) => replaceAxes(table.shape, axis, 1, indices.shape),
  scatter: ({ axis, length }, [updates, indices]) => replaceAxes(updates.shape, axis, indices.rank, [length]),
  reduce: ({ axes }, [x]) => x.shape.map((length, axis) => (axes.includes(axis) ? 1 : length)),
  cumsum: (_, [x]) => x.shape,
  matMul: ({ transposeA, transposeB }, [a, b]) =>
    matrixShape(a, b, a.shape[a.rank - (transposeA ? 1 : 2)], b.shape[b.rank - (transposeB ? 2 : 1)]),
  cholesky: (_, [a]) => a.shape,
  triangularSolve: (_, [l, b]) => matrixShape(l, b, b.shape[b.rank - 2], b.shape[b.rank - 1]),
  loop: () => [],
  result: ({ index }, [loop]) => loopResultShapes(loop.op as Op<"loop">)[index],
  random: ({ shape }) => shape,
};
