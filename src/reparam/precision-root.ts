// The Cholesky factor R of I + MᵀQM, for a diagonal Q, and the two solves that standardize by it.
import { logDetOfFactor } from "../distributions/multivariate/scale-matrix.js";
import { eye, zeros } from "../tensor/convert.js";
import { sliceAxis } from "../tensor/indexing.js";
import { stack } from "../tensor/join.js";
import { choleskyOrNaN, triangularSolve } from "../tensor/linalg.js";
import type { Tensor } from "../tensor/tensor.js";

export interface PrecisionRoot {
  readonly matrix: Tensor;
  readonly logDet: Tensor;
  /** R⁻¹a, for each vector a of a batch. */
  forward(a: Tensor): Tensor;
  /** R⁻ᵀ(b + R⁻¹a). */
  solve(a: Tensor, b: Tensor): Tensor;
}

export function solveVectors(factor: Tensor, vectors: Tensor, transpose: boolean = false): Tensor {
  return triangularSolve(factor, vectors.expandDims(-1), { transpose }).squeeze(-1);
}

function byMatrices(mixing: Tensor, precision: Tensor, side: number): PrecisionRoot {
  const matrix = choleskyOrNaN(mixing.matMul(precision.expandDims(-1).mul(mixing), true).add(eye(side)));
  const forward = (a: Tensor): Tensor => solveVectors(matrix, a);
  return {
    matrix,
    logDet: logDetOfFactor(matrix),
    forward,
    solve: (a, b) => solveVectors(matrix, b.add(forward(a)), true),
  };
}

function entriesOf(x: Tensor): Tensor[] {
  return Array.from({ length: x.shape[x.rank - 1] }, (_, i) => sliceAxis(x, -1, i, 1).squeeze(-1));
}

/** `from` less the inner product of `a` with as much of `b`. */
function minusDot(from: Tensor, a: readonly Tensor[], b: readonly Tensor[]): Tensor {
  return a.reduce((rest, entry, k) => rest.sub(entry.mul(b[k])), from);
}

/** Each entry is a tensor over the batch, so that all of it is one elementwise loop. */
function byEntries(mixing: Tensor, precision: Tensor, side: number): PrecisionRoot {
  const [columns, q] = [entriesOf(mixing).map(entriesOf), entriesOf(precision)];
  const rows: Tensor[][] = [];
  for (let i = 0; i < side; i++) {
    const row: Tensor[] = (rows[i] = []);
    for (let j = 0; j <= i; j++) {
      const entry = q.map((qk, k) => qk.mul(columns[i][k].mul(columns[j][k]))).reduce((sum, term) => sum.add(term));
      const rest = minusDot(entry, row, rows[j]);
      row.push(j < i ? rest.div(rows[j][j]) : rest.add(1).sqrt());
    }
  }
  function forward(a: Tensor): Tensor[] {
    const x: Tensor[] = [];
    entriesOf(a).forEach((entry, i) => x.push(minusDot(entry, x, rows[i]).div(rows[i][i])));
    return x;
  }
  function solve(a: Tensor, b: Tensor): Tensor {
    const [first, second] = [forward(a), entriesOf(b)];
    const x: Tensor[] = [];
    for (let i = side - 1; i >= 0; i--) {
      x.unshift(
        minusDot(
          first[i].add(second[i]),
          x,
          rows.slice(i + 1).map((row) => row[i]),
        ).div(rows[i][i]),
      );
    }
    return stack(x, -1);
  }
  const nothing = zeros(rows[0][0].shape);
  return {
    matrix: stack(
      rows.map((row) =>
        stack(
          rows.map((_, j) => row[j] ?? nothing),
          -1,
        ),
      ),
      -2,
    ),
    logDet: rows
      .map((row, i) => row[i])
      .reduce((product, entry) => product.mul(entry))
      .log(),
    forward: (a) => stack(forward(a), -1),
    solve,
  };
}

/** For short vectors, such as a group's intercept and slopes, calling a matrix routine costs more than its arithmetic. */
const longestByEntries = 4;

export function precisionRoot(mixing: Tensor, precision: Tensor): PrecisionRoot {
  const side = mixing.shape[mixing.rank - 1];
  return (side <= longestByEntries ? byEntries : byMatrices)(mixing, precision, side);
}
