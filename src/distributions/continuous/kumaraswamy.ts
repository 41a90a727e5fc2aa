import { tensor, type TensorLike } from "../../tensor/convert.js";
import { where } from "../../tensor/select.js";
import { log1mexp, logSubExp, mulOrZero, xlogy } from "../../tensor/special/elementary.js";
import { lgamma, logRising } from "../../tensor/special/gamma.js";
import type { Tensor } from "../../tensor/tensor.js";
import { positive, unitInterval } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { fromHazard, logFailure, logHazardOf } from "./hazard.js";
import { keepInsideUnit } from "./representable.js";

/** Like the beta, but with a CDF in closed form: 1 − (1 − x^concentration1)^concentration0. */
export function Kumaraswamy(concentration1: TensorLike, concentration0: TensorLike): Distribution {
  return new Family(
    "Kumaraswamy",
    { concentration1: [concentration1, positive], concentration0: [concentration0, positive] },
    ({ concentration1: a, concentration0: b }) => {
      // log(1 − xᵃ). At 0 the logarithm hides the slope, which is −1 if a is 1.
      const logRest = (x: Tensor): Tensor => where(x.equal(0), x.mul(a.equal(1)).neg(), log1mexp(a.mul(x.log())));
      const logMoment = (order: number): Tensor => {
        const power = tensor(order).div(a);
        return lgamma(power.add(1)).sub(logRising(b.add(1), power));
      };
      return {
        support: unitInterval,
        logProb: (x) =>
          xlogy(a.sub(1), x)
            .add(mulOrZero(b.sub(1), logRest(x)))
            .add(a.log().add(b.log())),
        mean: () => logMoment(1).exp(),
        variance: () => logSubExp(logMoment(2), logMoment(1).mul(2)).exp(),
        ...fromHazard(
          (x) => b.log().add(logHazardOf(a.mul(x.log()), logRest(x))),
          (logHazard) => logFailure(logHazard.sub(b.log())).div(a).exp(),
          keepInsideUnit,
        ),
      };
    },
  );
}
