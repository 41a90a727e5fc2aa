// The matrix exponential, by scaling and squaring. A Taylor polynomial needs no solve, and evaluated as Paterson and
// Stockmeyer (1973) do, about as few products as a Padé approximant.
import { scalar } from "../apply.js";
import { unwatched } from "../conditions.js";
import { eye, tensor, type TensorLike } from "../convert.js";
import { sideOf } from "../linalg.js";
import { buildLoop } from "../loop.js";
import { where } from "../select.js";
import type { Tensor } from "../tensor.js";

/** At a norm of 1, the first term left out is below 1e-18. */
const [blocks, blockLength] = [5, 4];
const mostSquarings = 48;

function inverseFactorial(k: number): number {
  return k === 0 ? 1 : inverseFactorial(k - 1) / k;
}

function taylor(a: Tensor, n: number): Tensor {
  const powers = [eye(n), a];
  while (powers.length <= blockLength) powers.push(powers.at(-1)!.matMul(a));
  const stride = powers.pop()!;
  const block = (b: number): Tensor =>
    powers.map((power, k) => power.mul(inverseFactorial(b * blockLength + k))).reduce((sum, term) => sum.add(term));
  return Array.from({ length: blocks }, (_, b) => block(b)).reduceRight((higher, own) =>
    higher.matMul(stride).add(own),
  );
}

/** exp(A) = I + A + A²/2 + …, for a square A. NaN if its norm is above 2⁴⁸, where no digit would be right. */
export function expm(matrix: TensorLike): Tensor {
  const a = tensor(matrix);
  const n = sideOf("expm", a);
  if (a.size === 0) return a;
  return unwatched(() => {
    const norm = a.stopGradient().abs().sum(-1, true).max(-2, true);
    const needed = norm.maximum(1).log().div(Math.LN2).ceil();
    const isInRange = needed.lessEqual(mostSquarings);
    const squarings = where(isInRange, needed, 0);
    const start = taylor(a.mul(where(isInRange, tensor(0.5).pow(squarings), NaN)), n);
    const plan = { steps: squarings.max(), length: mostSquarings, reverse: false, sequences: [] };
    return buildLoop({ ...plan, carries: [start, scalar(0)] }, ([power, done]) => ({
      goOn: scalar(1),
      carries: [where(done.less(squarings), power.matMul(power), power), done.add(1)],
      rows: [],
    })).carries[0];
  });
}
