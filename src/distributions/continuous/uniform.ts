import type { TensorLike } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Constraint } from "../constraints/constraint.js";
import { greaterThan, interval, real } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";

export function aboveLow({ low }: Record<string, Tensor>): Constraint {
  return { ...greaterThan(low), description: "finite and greater than low" };
}

/** log(part / (part + rest)), accurate whichever is the smaller. */
export function logShare(part: Tensor, rest: Tensor): Tensor {
  const total = part.add(rest);
  return where(part.less(rest), part.log().sub(total.log()), rest.div(total).neg().log1p());
}

/** Flat from `low` to `high`, both included. */
export function Uniform(low: TensorLike, high: TensorLike): Distribution {
  return new Family("Uniform", { low: [low, real], high: [high, aboveLow] }, ({ low, high }) => {
    const width = high.sub(low);
    return {
      support: interval(low, high),
      logProb: () => width.log().neg(),
      sample: (key, shape) => low.add(width.mul(draw("uniform", key, shape))).minimum(high),
      mean: () => low.add(high).mul(0.5),
      variance: () => width.square().div(12),
      logCdf: (x) => logShare(x.sub(low), high.sub(x)),
      logSurvival: (x) => logShare(high.sub(x), x.sub(low)),
      quantile: (logBelow, logAbove) =>
        where(logBelow.less(logAbove), low.add(width.mul(logBelow.exp())), high.sub(width.mul(logAbove.exp()))),
    };
  });
}
