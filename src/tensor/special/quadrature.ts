// The tanh-sinh rule on (0, 1): Takahasi and Mori (1974). Its nodes crowd towards the ends, so it copes with a
// singularity there, and they are fixed, so it compiles and differentiates like any other sum.
import { range } from "../convert.js";
import { broadcastShapes } from "../shape.js";
import { logSigmoid } from "./elementary.js";
import type { Tensor } from "../tensor.js";

/** The whole numbers below `count` along a new first axis, in front of `rank` batch axes. */
export function leadingRange(count: number, rank: number): Tensor {
  return range(count).reshape([count, ...Array<number>(rank).fill(1)]);
}

/** The logs of each node u, of 1 − u and of its weight. `reach` 3.25 comes within 1e-17 of the ends, 6 within 1e-270. */
export function tanhSinh(rank: number, reach: number): { logBelow: Tensor; logAbove: Tensor; logWeight: Tensor } {
  const step = 1 / 16;
  const t = leadingRange((2 * reach) / step, rank)
    .add(0.5)
    .mul(step)
    .sub(reach);
  const [rising, falling] = [t, t.neg()].map((each) => each.exp().mul(Math.PI / 2));
  const [logBelow, logAbove] = [logSigmoid(rising.sub(falling)), logSigmoid(falling.sub(rising))];
  return { logBelow, logAbove, logWeight: rising.add(falling).mul(step).log().add(logBelow).add(logAbove) };
}

/** log ∫ exp(logF) over `width` from `start`. `start` and `width` together must have the whole batch shape. */
export function logIntegral(logF: (x: Tensor) => Tensor, start: Tensor, width: Tensor): Tensor {
  const { logBelow, logWeight } = tanhSinh(broadcastShapes(start.shape, width.shape).length, 3.25);
  return logF(start.add(width.mul(logBelow.exp())))
    .add(logWeight)
    .logSumExp(0)
    .add(width.log());
}
