import type { TensorLike } from "../../tensor/convert.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import { interval, positive } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { fromHazard } from "./hazard.js";
import { logRatio } from "./log-uniform.js";
import { keepPositive } from "./representable.js";

/** The power law P(X > x) = (scale / x)^alpha, from `scale` up. */
export function Pareto(scale: TensorLike, alpha: TensorLike): Distribution {
  return new Family("Pareto", { scale: [scale, positive], alpha: [alpha, positive] }, ({ scale, alpha }) => {
    const mean = (): Tensor => where(alpha.greater(1), scale.mul(alpha).div(alpha.sub(1)), Infinity);
    return {
      support: interval(scale, Infinity),
      logProb: (x) =>
        alpha
          .log()
          .sub(scale.log())
          .sub(alpha.add(1).mul(x.log().sub(scale.log()))),
      mean,
      variance: () =>
        where(
          alpha.greater(2),
          mean()
            .square()
            .div(alpha.mul(alpha.sub(2))),
          Infinity,
        ),
      ...fromHazard(
        (x) => alpha.mul(logRatio(x, scale)).log(),
        (logHazard) => scale.mul(logHazard.exp().div(alpha).exp()),
        keepPositive,
      ),
    };
  });
}
