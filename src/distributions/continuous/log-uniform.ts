import type { TensorLike } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import { interval, positive } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { aboveLow, logShare } from "./uniform.js";

/** log(a / b) for a ≥ b > 0, accurate when they are close and finite when they are far apart. */
export function logRatio(a: Tensor, b: Tensor): Tensor {
  return where(a.less(b.mul(2)), a.sub(b).div(b).log1p(), a.log().sub(b.log()));
}

/** Density proportional to 1 / x from `low` to `high`, which are bounds on x and not on its logarithm. */
export function LogUniform(low: TensorLike, high: TensorLike): Distribution {
  return new Family("LogUniform", { low: [low, positive], high: [high, aboveLow] }, ({ low, high }) => {
    const width = logRatio(high, low);
    const mean = high.sub(low).div(width);
    const atFraction = (p: Tensor): Tensor => low.log().add(width.mul(p)).exp().clipByValue(low, high);
    return {
      support: interval(low, high),
      logProb: (x) => x.log().neg().sub(width.log()),
      sample: (key, shape) => atFraction(draw("uniform", key, shape)),
      mean: () => mean,
      variance: () => mean.mul(low.add(high).mul(0.5).sub(mean)),
      logCdf: (x) => logShare(logRatio(x, low), logRatio(high, x)),
      logSurvival: (x) => logShare(logRatio(high, x), logRatio(x, low)),
      quantile: (logBelow) => atFraction(logBelow.exp()),
    };
  });
}
