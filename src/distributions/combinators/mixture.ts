import { EffigyError, withContext } from "../../common/errors.js";
import { uniformValue } from "../../tensor/apply.js";
import { range } from "../../tensor/convert.js";
import { moveAxis } from "../../tensor/layout.js";
import { draw } from "../../tensor/random/draw.js";
import { splitKey } from "../../tensor/random/key.js";
import { where } from "../../tensor/select.js";
import { formatShape } from "../../tensor/shape.js";
import { log1mexp, mulOrZero } from "../../tensor/special/elementary.js";
import type { Tensor } from "../../tensor/tensor.js";
import { isDiscrete } from "../constraints/constraint.js";
import { asFamily } from "../custom.js";
import { categoryDomains } from "../discrete/categories.js";
import { namedParameter, type ProbsOrLogits } from "../discrete/named-parameter.js";
import type { Distribution, DistributionLike } from "../distribution.js";
import { Family, type Formulas } from "../family.js";
import { batchedComponents, type Components, listedComponents } from "./components.js";

export function mixtureFormulas(components: Components): Formulas {
  const { families, parts, support, batchShape, logWeights, logMix, moments } = components;
  const { eventShape } = families[0];
  const axis = -1 - eventShape.length;
  const allHave = (part: Parameters<Family["has"]>[0]): boolean => families.every((family) => family.has(part));
  const weighted = (weights: Tensor, values: Tensor): Tensor =>
    mulOrZero(weights.reshape([...weights.shape, ...eventShape.map(() => 1)]), values).sum(axis);
  const mean = (): Tensor => weighted(logWeights().exp(), moments("mean"));
  const variance = (): Tensor => {
    const between = moments("mean").sub(mean().expandDims(axis)).square();
    return weighted(logWeights().exp(), moments("variance").add(between));
  };
  // A tail near 1 is accurate only as the complement of the other.
  const tail = (own: Tensor, other: Tensor): Tensor => where(other.less(own), log1mexp(other), own);
  const tails: Partial<Formulas> = {
    logCdf: (x) => tail(logMix("logCdf", x), logMix("logSurvival", x)),
    logSurvival: (x) => tail(logMix("logSurvival", x), logMix("logCdf", x)),
  };
  const sample: Formulas["sample"] = (key, shape) => {
    const [choiceKey, valueKey] = splitKey(key);
    const count = logWeights().shape.slice(-1);
    // The largest of the log weights plus Gumbel noise falls on each component with the right probability.
    const noise = draw("uniform", choiceKey, [...shape, ...count])
      .log()
      .neg()
      .log();
    const choice = logWeights().sub(noise).argMax(-1);
    return weighted(choice.expandDims(-1).equal(range(count[0])), components.draws(valueKey, shape));
  };
  return {
    support,
    batchShape,
    eventShape,
    parts,
    improper: families.some((family) => family.formulas.improper),
    logProb: (x) => logMix("logProb", x),
    ...(allHave("sample") && { sample }),
    ...(allHave("mean") && { mean }),
    ...(allHave("mean") && allHave("variance") && { variance }),
    ...(allHave("logCdf") && tails),
  };
}

function weigh(logWeights: Tensor, given: DistributionLike | readonly DistributionLike[]): Components {
  const count = logWeights.shape[logWeights.rank - 1];
  if (Array.isArray(given)) {
    if (given.length === count) return listedComponents(logWeights.unstack(-1), given.map(asFamily));
    throw new EffigyError(`There are ${count} weights but ${given.length} components. Give one weight for each.`);
  }
  const family = asFamily(given as DistributionLike);
  if (family.batchShape.at(-1) === count) return batchedComponents(logWeights, family);
  throw new EffigyError(
    `There are ${count} weights, so the last batch axis of ${family.name} must have length ${count}, but its batch ` +
      `shape is ${formatShape(family.batchShape)}. Or give the components as an array.`,
  );
}

/** The log probability of each of 0, 1, …, K − 1, on the last axis. */
function logWeightsOf(choice: Family): Tensor {
  const { low, high, eventRank, description } = choice.support;
  const last = high && uniformValue(high);
  if (!isDiscrete(choice.support) || eventRank > 0 || !low || uniformValue(low) !== 0 || last === undefined) {
    throw new EffigyError(`The weights must be a Categorical, but a value of ${choice.name} is ${description}.`);
  }
  return moveAxis(choice.logProb(range(last + 1).reshape([-1, ...choice.batchShape.map(() => 1)])), 0, -1);
}

/**
 * A draw from one of K components, with the choice summed out of the density. The weights are a vector of
 * probabilities, `{ logits }` or a Categorical. The components are an array of distributions, or one distribution
 * whose last batch axis has length K. If discrete and continuous components are mixed, the result can be observed and
 * drawn from, but has no gradient for a sampler to follow.
 */
export function Mixture(
  weights: DistributionLike | ProbsOrLogits,
  components: DistributionLike | readonly DistributionLike[],
): Distribution {
  const formulas = (logWeights: () => Tensor): Formulas =>
    withContext("Mixture", () => mixtureFormulas(weigh(logWeights(), components)));
  if (typeof (weights as DistributionLike | undefined)?.logProb !== "function") {
    const parameters = namedParameter("Mixture", weights, categoryDomains);
    return new Family("Mixture", parameters, (given) =>
      formulas(() => given.probs?.log() ?? given.logits.logSoftmax()),
    );
  }
  const choice = asFamily(weights as DistributionLike);
  return new Family("Mixture", {}, () => {
    const mixed = formulas(() => logWeightsOf(choice));
    return { ...mixed, parts: [choice, ...mixed.parts!] };
  });
}
