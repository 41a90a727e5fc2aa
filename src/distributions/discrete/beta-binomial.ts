import { EffigyError } from "../../common/errors.js";
import type { TensorLike } from "../../tensor/convert.js";
import { formula, iterate } from "../../tensor/formula.js";
import { draw } from "../../tensor/random/draw.js";
import { splitKey } from "../../tensor/random/key.js";
import { where } from "../../tensor/select.js";
import { logAddExp, sigmoid } from "../../tensor/special/elementary.js";
import type { Tensor } from "../../tensor/tensor.js";
import { integerInterval, nonnegativeInteger } from "../constraints/integer.js";
import { positive } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { drawSuccesses } from "./chance.js";
import { summedTails } from "./tails.js";
import { logUrnProb, urnVariance } from "./urn.js";

function logMass(k: Tensor, a: Tensor, b: Tensor, n: Tensor): Tensor {
  return logUrnProb(n, a.add(b), (term) => term(k, a).add(term(n.sub(k), b)));
}

const mostTerms = 1_000_000;

/** log(P(X ≤ k) / P(X = k)), summed downwards by the ratio of each probability to the next. */
const logSumBelow = formula("betaBinomialSum", (k: Tensor, a: Tensor, b: Tensor, n: Tensor) => {
  const end = iterate(
    { j: k, logTerm: 0, logSum: 0 },
    ({ j, logTerm, logSum }) => {
      const [before, failures] = [j.sub(1), n.sub(j)];
      const next = logTerm.add(
        j
          .div(before.add(a))
          .mul(failures.add(b).div(failures.add(1)))
          .log(),
      );
      return { j: before, logTerm: next, logSum: logAddExp(logSum, next), done: before.lessEqual(0) };
    },
    { maxSteps: mostTerms, when: k.greater(0).logicalAnd(k.less(n)) },
  );
  return where(end.j.equal(0), end.logSum, NaN);
});

function logLowerTail(k: Tensor, a: Tensor, b: Tensor, n: Tensor): Tensor {
  if (n.isConcrete && n.values.some((count) => count > mostTerms)) {
    throw new EffigyError(
      `The CDF of BetaBinomial is a sum over every count, so totalCount can be at most ${mostTerms}. ` +
        "Approximate it with the CDF of Beta at the proportion.",
    );
  }
  return logMass(k, a, b, n).add(logSumBelow(k, a, b, n));
}

/** A binomial whose probability is drawn from `Beta(concentration1, concentration0)`. */
export function BetaBinomial(
  concentration1: TensorLike,
  concentration0: TensorLike,
  totalCount: TensorLike,
): Distribution {
  return new Family(
    "BetaBinomial",
    {
      concentration1: [concentration1, positive],
      concentration0: [concentration0, positive],
      totalCount: [totalCount, nonnegativeInteger],
    },
    ({ concentration1: a, concentration0: b, totalCount: n }) => ({
      support: integerInterval(0, n),
      logProb: (k) => logMass(k, a, b, n),
      sample(key, shape) {
        const [first, second, third] = splitKey(key, 3);
        const logits = draw("logGamma", first, shape, a).sub(draw("logGamma", second, shape, b));
        return drawSuccesses(third, shape, n, sigmoid(logits), sigmoid(logits.neg()));
      },
      mean: () => n.mul(a.div(a.add(b))),
      variance: () => urnVariance(n, a, b),
      ...summedTails(
        (k) => logLowerTail(k, a, b, n),
        (k) => logLowerTail(n.sub(k).sub(1), b, a, n),
      ),
    }),
  );
}
