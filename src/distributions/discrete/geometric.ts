import { tensor } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import { log1mexp } from "../../tensor/special/elementary.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Constraint } from "../constraints/constraint.js";
import { nonnegativeInteger } from "../constraints/integer.js";
import { real, unitInterval } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { chanceOf } from "./chance.js";
import { namedParameter, type ProbsOrLogits } from "./named-parameter.js";
import { ceilPastRounding } from "./tails.js";

const possible: Constraint = {
  ...unitInterval,
  description: "greater than 0 and at most 1",
  check: (value) => value.greater(0).logicalAnd(value.lessEqual(1)),
};

/** The number of failures before the first success, so its least value is 0. */
export function Geometric(probs: ProbsOrLogits): Distribution {
  const args = namedParameter("Geometric", probs, { probs: possible, logits: real });
  return new Family("Geometric", args, (parameters) => {
    const chance = chanceOf(parameters);
    const logSurvival = (k: Tensor): Tensor => k.add(1).mul(chance.logFailure());
    const quantile = (logAbove: Tensor): Tensor => ceilPastRounding(logAbove.div(chance.logFailure())).sub(1).relu();
    return {
      support: nonnegativeInteger,
      logProb: (k) => chance.logSequence(tensor(1), k),
      sample: (key, shape) => quantile(draw("uniform", key, shape).log()),
      mean: () => chance.failure().div(chance.success()),
      variance: () => chance.failure().div(chance.success().square()),
      logCdf: (k) => log1mexp(logSurvival(k)),
      logSurvival,
      quantile: (_, logAbove) => quantile(logAbove),
    };
  });
}
