import { tensor, type TensorLike } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import { where } from "../../tensor/select.js";
import { logit, logSigmoid, mulOrZero, softplus } from "../../tensor/special/elementary.js";
import type { Tensor } from "../../tensor/tensor.js";
import { nonnegative, positive } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { keepPositive } from "./representable.js";

/** The odds that X ≤ x are (x / scale)^concentration, so `scale` is the median. */
export function LogLogistic(scale: TensorLike, concentration: TensorLike): Distribution {
  const parameters = { scale: [scale, positive], concentration: [concentration, positive] } as const;
  return new Family("LogLogistic", parameters, ({ scale, concentration: k }) => {
    const logScaled = (x: Tensor): Tensor => x.log().sub(scale.log());
    const logOdds = (x: Tensor): Tensor => k.mul(logScaled(x));
    // At 0 the logarithm would lose the slope, which is finite for a concentration of 1.
    const logOnePlusOdds = (x: Tensor): Tensor => where(x.equal(0), x.div(scale).mul(k.equal(1)), softplus(logOdds(x)));
    const atLogOdds = (odds: Tensor): Tensor => odds.div(k).add(scale.log()).exp();
    const moment = (order: number): Tensor => {
      const angle = tensor(order * Math.PI).div(k);
      return angle.div(angle.sin());
    };
    return {
      support: nonnegative,
      logProb: (x) => mulOrZero(k.sub(1), logScaled(x)).sub(logOnePlusOdds(x).mul(2)).add(k.log().sub(scale.log())),
      sample: (key, shape) => keepPositive(atLogOdds(logit(draw("uniform", key, shape)))),
      mean: () => where(k.greater(1), scale.mul(moment(1)), Infinity),
      variance: () => where(k.greater(2), scale.square().mul(moment(2).sub(moment(1).square())), Infinity),
      logCdf: (x) => logSigmoid(logOdds(x)),
      logSurvival: (x) => logSigmoid(logOdds(x).neg()),
      quantile: (logBelow, logAbove) => atLogOdds(logBelow.sub(logAbove)),
    };
  });
}
