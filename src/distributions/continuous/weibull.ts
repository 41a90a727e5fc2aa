import { tensor, type TensorLike } from "../../tensor/convert.js";
import { where } from "../../tensor/select.js";
import { logSubExp, mulOrZero } from "../../tensor/special/elementary.js";
import { lgamma } from "../../tensor/special/gamma.js";
import type { Tensor } from "../../tensor/tensor.js";
import { nonnegative, positive } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { fromHazard } from "./hazard.js";
import { keepPositive } from "./representable.js";

/** P(X > x) = exp(−(x / scale)^concentration). The scale comes first, as in NumPyro; Stan has the shape first. */
export function Weibull(scale: TensorLike, concentration: TensorLike): Distribution {
  return new Family(
    "Weibull",
    { scale: [scale, positive], concentration: [concentration, positive] },
    ({ scale, concentration: k }) => {
      // A difference, so that the logarithm of data is taken once.
      const logScaled = (x: Tensor): Tensor => x.log().sub(scale.log());
      const logMoment = (order: number): Tensor => lgamma(tensor(order).div(k).add(1));
      return {
        support: nonnegative,
        logProb(x) {
          // At 0 the logarithm hides the slope, which is 1 / scale if k is 1.
          const hazard = where(x.equal(0), x.div(scale).mul(k.equal(1)), k.mul(logScaled(x)).exp());
          return mulOrZero(k.sub(1), logScaled(x)).sub(hazard).add(k.log().sub(scale.log()));
        },
        mean: () => scale.mul(logMoment(1).exp()),
        variance: () => scale.square().mul(logSubExp(logMoment(2), logMoment(1).mul(2)).exp()),
        ...fromHazard(
          (x) => k.mul(logScaled(x)),
          (logHazard) => logHazard.div(k).add(scale.log()).exp(),
          keepPositive,
        ),
      };
    },
  );
}
