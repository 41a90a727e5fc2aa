import { range, zeros } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import { integerInterval } from "../constraints/integer.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { categoriesOf, categoryDomains, entryFor, indexMoments, lastLength } from "./categories.js";
import { namedParameter, type ProbsOrLogits } from "./named-parameter.js";
import { summedTails } from "./tails.js";

/** The first category at which the running total reaches the fraction `u` of the whole, by binary search. */
function categoryAt(probs: Tensor, u: Tensor): Tensor {
  const last = lastLength(probs) - 1;
  const running = probs.cumsum(-1);
  const level = u.mul(running.gather(last, -1));
  let passed = zeros(level.shape);
  for (let stride = 2 ** Math.floor(Math.log2(last)); stride >= 1; stride /= 2) {
    const short = entryFor(running, passed.add(stride - 1).minimum(last)).less(level);
    passed = passed.add(short.mul(stride));
  }
  return passed;
}

/** One of the categories 0, 1, …, whose probabilities lie along the last axis. A logit of −∞ rules one out. */
export function Categorical(probs: ProbsOrLogits): Distribution {
  return new Family("Categorical", namedParameter("Categorical", probs, categoryDomains), (parameters) => {
    const categories = categoriesOf(parameters);
    const logTotal = (included: Tensor): Tensor => where(included, categories.logProbs(), -Infinity).logSumExp(-1);
    return {
      support: integerInterval(0, categories.count - 1),
      logProb(k) {
        const fewerPicks = parameters.probs && k.size < parameters.probs.size;
        return fewerPicks ? entryFor(parameters.probs, k).log() : entryFor(categories.logProbs(), k);
      },
      sample: (key, shape) => categoryAt(categories.probs(), draw("uniform", key, shape)),
      ...indexMoments(categories.probs),
      ...summedTails(
        (k) => logTotal(range(categories.count).lessEqual(k.expandDims(-1))),
        (k) => logTotal(range(categories.count).greater(k.expandDims(-1))),
      ),
    };
  });
}
