import { draw } from "../../tensor/random/draw.js";
import { where } from "../../tensor/select.js";
import { logSigmoid } from "../../tensor/special/elementary.js";
import { boolean } from "../constraints/integer.js";
import { real, unitInterval } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { chanceOf } from "./chance.js";
import { namedParameter, type ProbsOrLogits } from "./named-parameter.js";

/** 1 with probability `probs`, and otherwise 0. */
export function Bernoulli(probs: ProbsOrLogits): Distribution {
  const args = namedParameter("Bernoulli", probs, { probs: unitInterval, logits: real });
  return new Family("Bernoulli", args, (parameters) => {
    const chance = chanceOf(parameters);
    const { logits } = parameters;
    return {
      support: boolean,
      logProb: (x) =>
        logits ? logSigmoid(logits.mul(where(x, 1, -1))) : where(x, chance.logSuccess(), chance.logFailure()),
      sample: (key, shape) => draw("uniform", key, shape).less(chance.success()),
      mean: chance.success,
      variance: () => chance.success().mul(chance.failure()),
      logCdf: chance.logFailure,
      logSurvival: chance.logSuccess,
    };
  });
}
