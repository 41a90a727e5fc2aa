import type { TensorLike } from "../../tensor/convert.js";
import type { Tensor } from "../../tensor/tensor.js";
import { positive, real } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { locationScale } from "./location-scale.js";
import { Normal, standardNormal } from "./normal.js";
import { keepPositive } from "./representable.js";

/** The exponential of `Normal(loc, scale)`. */
export function LogNormal(loc: TensorLike, scale: TensorLike): Distribution {
  return new Family("LogNormal", { loc: [loc, real], scale: [scale, positive] }, ({ loc, scale }) => {
    const ofLog = locationScale(standardNormal, loc, scale, Normal);
    const mean = (): Tensor => loc.add(scale.square().mul(0.5)).exp();
    return {
      support: positive,
      logProb: (x) => ofLog.logProb(x.log()).sub(x.log()),
      sample: (key, shape) => keepPositive(ofLog.sample!(key, shape).exp()),
      mean,
      variance: () => mean().square().mul(scale.square().expm1()),
      logCdf: (x) => ofLog.logCdf!(x.log()),
      logSurvival: (x) => ofLog.logSurvival!(x.log()),
      quantile: (logBelow, logAbove) => ofLog.quantile!(logBelow, logAbove).exp(),
    };
  });
}
