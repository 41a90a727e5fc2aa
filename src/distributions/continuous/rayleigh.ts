import type { TensorLike } from "../../tensor/convert.js";
import { nonnegative, positive } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { fromHazard } from "./hazard.js";
import { keepPositive } from "./representable.js";

/** The length of a pair of independent `Normal(0, scale)`s. */
export function Rayleigh(scale: TensorLike): Distribution {
  return new Family("Rayleigh", { scale: [scale, positive] }, ({ scale }) => ({
    support: nonnegative,
    logProb: (x) => x.log().sub(x.div(scale).square().mul(0.5)).sub(scale.log().mul(2)),
    mean: () => scale.mul(Math.sqrt(Math.PI / 2)),
    variance: () => scale.square().mul(2 - Math.PI / 2),
    ...fromHazard(
      (x) => x.log().sub(scale.log()).mul(2).sub(Math.LN2),
      (logHazard) => scale.mul(logHazard.add(Math.LN2).mul(0.5).exp()),
      keepPositive,
    ),
  }));
}
