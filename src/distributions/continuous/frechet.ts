import { tensor, type TensorLike } from "../../tensor/convert.js";
import { where } from "../../tensor/select.js";
import { logSubExp } from "../../tensor/special/elementary.js";
import { lgamma } from "../../tensor/special/gamma.js";
import type { Tensor } from "../../tensor/tensor.js";
import { positive } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { fromHazard } from "./hazard.js";
import { keepPositive } from "./representable.js";

/** P(X ≤ x) = exp(−(scale / x)^concentration). The scale comes first, as in `Weibull`; Stan has the shape first. */
export function Frechet(scale: TensorLike, concentration: TensorLike): Distribution {
  const parameters = { scale: [scale, positive], concentration: [concentration, positive] } as const;
  return new Family("Frechet", parameters, ({ scale, concentration: k }) => {
    const logPower = (x: Tensor): Tensor => k.mul(scale.log().sub(x.log()));
    const logMoment = (order: number): Tensor => lgamma(tensor(-order).div(k).add(1));
    // 1 / X is a Weibull, so the tails are those of a hazard, mirrored.
    const mirrored = fromHazard(logPower, (power) => scale.log().sub(power.div(k)).exp(), keepPositive);
    return {
      support: positive,
      logProb: (x) => logPower(x).sub(logPower(x).exp()).sub(x.log()).add(k.log()),
      sample: mirrored.sample,
      mean: () => where(k.greater(1), scale.mul(logMoment(1).exp()), Infinity),
      variance: () =>
        where(k.greater(2), scale.square().mul(logSubExp(logMoment(2), logMoment(1).mul(2)).exp()), Infinity),
      logCdf: mirrored.logSurvival,
      logSurvival: mirrored.logCdf,
      quantile: (logBelow, logAbove) => mirrored.quantile!(logAbove, logBelow),
    };
  });
}
