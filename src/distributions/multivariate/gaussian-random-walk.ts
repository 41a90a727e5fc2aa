import { checkInteger } from "../../common/options.js";
import { range, type TensorLike, zeros } from "../../tensor/convert.js";
import { sliceAxis } from "../../tensor/indexing.js";
import { concat } from "../../tensor/join.js";
import { draw } from "../../tensor/random/draw.js";
import { realVector } from "../constraints/independent.js";
import { positive } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";

/** The positions after each of `numSteps` steps of Normal(0, scale), starting from 0. */
export function GaussianRandomWalk(scale: TensorLike, numSteps: number): Distribution {
  checkInteger("The numSteps of GaussianRandomWalk", numSteps, 1);
  return new Family("GaussianRandomWalk", { scale: [scale, positive] }, ({ scale }) => ({
    support: realVector,
    eventShape: [numSteps],
    logProb(x) {
      const before = concat([zeros([...x.shape.slice(0, -1), 1]), sliceAxis(x, -1, 0, numSteps - 1)], -1);
      const logNormalizer = scale
        .log()
        .add(0.5 * Math.log(2 * Math.PI))
        .mul(numSteps);
      return x.sub(before).div(scale.expandDims(-1)).square().sum(-1).mul(-0.5).sub(logNormalizer);
    },
    sample: (key, shape) =>
      draw("normal", key, [...shape, numSteps])
        .cumsum(-1)
        .mul(scale.expandDims(-1)),
    mean: () => 0,
    variance: () =>
      scale
        .square()
        .expandDims(-1)
        .mul(range(1, numSteps + 1)),
  }));
}
