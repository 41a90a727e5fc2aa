// A guide for a whole number of any range, as narrow or as wide as the posterior needs.
import { untaped } from "../../../autodiff/tape.js";
import type { Constraint } from "../../../distributions/constraints/constraint.js";
import { Logistic } from "../../../distributions/continuous/logistic.js";
import type { Distribution } from "../../../distributions/distribution.js";
import { Family } from "../../../distributions/family.js";
import { scalar } from "../../../tensor/apply.js";
import { where } from "../../../tensor/select.js";
import { log1mexp } from "../../../tensor/special/elementary.js";
import type { Tensor } from "../../../tensor/tensor.js";

/** A logistic draw, rounded and then clipped to the support, so that each end takes the whole tail beyond it. */
export function roundedLogistic(centre: Tensor, spread: Tensor, support: Constraint): Distribution {
  const [low, high] = [
    untaped(support.low ?? scalar(-Infinity)).ceil(),
    untaped(support.high ?? scalar(Infinity)).floor(),
  ];
  return new Family("Rounded Logistic", {}, () => ({
    support,
    batchShape: centre.shape,
    sample: (key, shape) => Logistic(centre, spread).sample(key, shape).round().clipByValue(low, high),
    logProb(value) {
      // σ(b) − σ(a) = σ(b) σ(−a) (1 − exp(a − b)), and an end drops the factors that belong to its open side.
      const [isFirst, isLast] = [value.equal(low), value.equal(high)];
      const below = value.add(0.5).sub(centre).div(spread).logSigmoid();
      const above = centre.sub(value).add(0.5).div(spread).logSigmoid();
      const between = log1mexp(spread.reciprocal().neg());
      return where(isLast, 0, below)
        .add(where(isFirst, 0, above))
        .add(where(isFirst.logicalOr(isLast), 0, between));
    },
  }));
}
