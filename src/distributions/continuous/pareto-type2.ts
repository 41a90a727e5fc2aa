import type { TensorLike } from "../../tensor/convert.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import { interval, positive, real } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { fromHazard } from "./hazard.js";
import { smallest } from "./representable.js";

/** P(X > x) = (1 + (x − loc) / scale)^−alpha, from `loc` up. At a `loc` of 0 it is the Lomax distribution. */
export function ParetoType2(loc: TensorLike, scale: TensorLike, alpha: TensorLike): Distribution {
  const parameters = { loc: [loc, real], scale: [scale, positive], alpha: [alpha, positive] } as const;
  return new Family("ParetoType2", parameters, ({ loc, scale, alpha }) => {
    const logStretch = (x: Tensor): Tensor => x.sub(loc).div(scale).log1p();
    const excess = (): Tensor => scale.div(alpha.sub(1));
    return {
      support: interval(loc, Infinity),
      logProb: (x) =>
        alpha
          .log()
          .sub(scale.log())
          .sub(alpha.add(1).mul(logStretch(x))),
      mean: () => where(alpha.greater(1), loc.add(excess()), Infinity),
      variance: () => where(alpha.greater(2), excess().square().mul(alpha).div(alpha.sub(2)), Infinity),
      ...fromHazard(
        (x) => alpha.mul(logStretch(x)).log(),
        (logHazard) => loc.add(scale.mul(logHazard.exp().div(alpha).expm1())),
        (x) => x.minimum(1 / smallest),
      ),
    };
  });
}
