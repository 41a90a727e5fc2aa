import { checkInteger } from "../../common/options.js";
import type { TensorLike } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import { positive } from "../constraints/interval.js";
import { zeroSum } from "../constraints/zero-sum.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";

/** `length` independent `Normal(0, scale)`s, less their mean: group effects that are not confounded with an intercept. */
export function ZeroSumNormal(scale: TensorLike, length: number): Distribution {
  const freedom = checkInteger("The length of ZeroSumNormal", length, 1) - 1;
  return new Family("ZeroSumNormal", { scale: [scale, positive] }, ({ scale }) => ({
    support: zeroSum,
    eventShape: [length],
    logProb(x) {
      const logNormalizer = scale
        .log()
        .add(0.5 * Math.log(2 * Math.PI))
        .mul(freedom);
      return x.square().sum(-1).div(scale.square().mul(-2)).sub(logNormalizer);
    },
    sample(key, shape) {
      const z = draw("normal", key, [...shape, length]);
      return z.sub(z.mean(-1, true)).mul(scale.expandDims(-1));
    },
    mean: () => 0,
    variance: () =>
      scale
        .square()
        .mul(freedom / length)
        .expandDims(-1),
  }));
}
