// The matrix primitives in plain loops.
import { eachOffset } from "./evaluate.js";
import type { Op } from "./primitives.js";
import { broadcastStrides } from "./shape.js";
import type { Tensor } from "./tensor.js";

interface Matrix {
  readonly values: Float64Array;
  readonly rows: number;
  readonly columns: number;
}

/** Runs `kernel` on each matrix of a batch, with the operands' batch axes broadcast. */
export function eachMatrix(
  node: Tensor,
  args: readonly Float64Array[],
  kernel: (out: Matrix, ...operands: Matrix[]) => void,
): Float64Array {
  const batch = node.shape.slice(0, -2);
  const matricesOf = ({ shape }: Tensor, values: Float64Array): Matrix[] => {
    const [rows, columns] = shape.slice(-2);
    const matrices: Matrix[] = [];
    eachOffset(batch, broadcastStrides(shape.slice(0, -2), batch), (_, at) => {
      matrices.push({ values: values.subarray(at * rows * columns, (at + 1) * rows * columns), rows, columns });
    });
    return matrices;
  };
  const out = new Float64Array(node.size);
  const operands = node.inputs.map((input, i) => matricesOf(input, args[i]));
  matricesOf(node, out).forEach((matrix, i) => kernel(matrix, ...operands.map((matrices) => matrices[i])));
  return out;
}

/** Four columns at a time, so that their sums overlap in the processor. Each is still taken in order. */
export function matMulInto(out: Matrix, a: Matrix, b: Matrix, { transposeA, transposeB }: Op<"matMul">): void {
  const [rowStepA, stepA] = transposeA ? [1, a.columns] : [a.columns, 1];
  const [stepB, columnStep] = transposeB ? [1, b.columns] : [b.columns, 1];
  const depth = transposeA ? a.rows : a.columns;
  const [left, right, { values, rows, columns }] = [a.values, b.values, out];
  for (let i = 0; i < rows; i++) {
    let j = 0;
    for (; j + 4 <= columns; j += 4) {
      let first = 0;
      let second = 0;
      let third = 0;
      let fourth = 0;
      for (let k = 0, at = j * columnStep; k < depth; k++, at += stepB) {
        const factor = left[i * rowStepA + k * stepA];
        first += factor * right[at];
        second += factor * right[at + columnStep];
        third += factor * right[at + 2 * columnStep];
        fourth += factor * right[at + 3 * columnStep];
      }
      const at = i * columns + j;
      values[at] = first;
      values[at + 1] = second;
      values[at + 2] = third;
      values[at + 3] = fourth;
    }
    for (; j < columns; j++) {
      let sum = 0;
      for (let k = 0; k < depth; k++) sum += left[i * rowStepA + k * stepA] * right[k * stepB + j * columnStep];
      values[i * columns + j] = sum;
    }
  }
}

export function choleskyInto({ values: l, rows: n }: Matrix, a: Matrix): void {
  for (let i = 0; i < n; i++) {
    for (let j = 0; j <= i; j++) {
      let rest = a.values[i * n + j];
      for (let k = 0; k < j; k++) rest -= l[i * n + k] * l[j * n + k];
      l[i * n + j] = j < i ? rest / l[j * n + j] : rest > 0 ? Math.sqrt(rest) : NaN;
    }
  }
}

export function triangularSolveInto(out: Matrix, { values: l }: Matrix, b: Matrix, transpose: boolean): void {
  const { values: x, rows: n, columns } = out;
  for (let step = 0; step < n; step++) {
    const i = transpose ? n - 1 - step : step;
    const [from, to] = transpose ? [i + 1, n] : [0, i];
    for (let j = 0; j < columns; j++) {
      let rest = b.values[i * columns + j];
      for (let k = from; k < to; k++) rest -= l[transpose ? k * n + i : i * n + k] * x[k * columns + j];
      x[i * columns + j] = rest / l[i * n + i];
    }
  }
}
