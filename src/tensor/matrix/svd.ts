// The singular value decomposition, from the eigenvectors of [[0, R], [Rᵀ, 0]]. Its eigenvalues are ± the singular
// values themselves, where those of AᵀA are their squares and keep only half the digits of the small ones.
import { tensor, type TensorLike, zeros } from "../convert.js";
import { sliceAxis } from "../indexing.js";
import { concat } from "../join.js";
import { matrixTranspose } from "../linalg.js";
import type { Tensor } from "../tensor.js";
import { eigh } from "./eigen.js";
import { qr, sidesOf } from "./qr.js";

/** U, the singular values in decreasing order, and Vᵀ. There are as many as the shorter side of the matrix. */
export function svd(matrix: TensorLike): [u: Tensor, s: Tensor, vh: Tensor] {
  const a = tensor(matrix);
  const [m, n] = sidesOf("svd", a);
  if (m < n) {
    const [v, s, uh] = svd(matrixTranspose(a));
    return [matrixTranspose(uh), s, matrixTranspose(v)];
  }
  const [q, r] = m > n ? qr(a) : [undefined, a];
  const zero = zeros(r.shape);
  const [values, vectors] = eigh(concat([concat([zero, r], -1), concat([matrixTranspose(r), zero], -1)], -2));
  const upperHalf = (x: Tensor): Tensor => sliceAxis(x, -1, n, n).reverse(-1);
  // The halves of an eigenvector are already orthogonal, unless its singular value is zero.
  const [u, v] = [0, n].map((start) => qr(sliceAxis(upperHalf(vectors), -2, start, n))[0]);
  return [q?.matMul(u) ?? u, upperHalf(values).abs(), matrixTranspose(v)];
}

/** The singular values, in decreasing order. */
export function svdvals(matrix: TensorLike): Tensor {
  return svd(matrix)[1];
}
