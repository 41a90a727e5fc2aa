// The chance of success in one trial. However it is given, each quantity is computed in the way that keeps both
// tails, and that takes the fewest logarithms.
import { tensor } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import type { Key } from "../../tensor/random/key.js";
import { where } from "../../tensor/select.js";
import type { Shape } from "../../tensor/shape.js";
import { logSigmoid, mulOrZero, sigmoid, softplus, xlog1py, xlogy } from "../../tensor/special/elementary.js";
import type { Tensor } from "../../tensor/tensor.js";

export interface Chance {
  success(): Tensor;
  failure(): Tensor;
  logSuccess(): Tensor;
  logFailure(): Tensor;
  /** The log probability of one sequence with so many of each. */
  logSequence(successes: Tensor, failures: Tensor): Tensor;
}

function fromProbs(probs: Tensor): Chance {
  return {
    success: () => probs,
    failure: () => tensor(1).sub(probs),
    logSuccess: () => probs.log(),
    logFailure: () => probs.neg().log1p(),
    logSequence: (successes, failures) => xlogy(successes, probs).add(xlog1py(failures, probs.neg())),
  };
}

function fromLogits(logits: Tensor): Chance {
  return {
    success: () => sigmoid(logits),
    failure: () => sigmoid(logits.neg()),
    logSuccess: () => logSigmoid(logits),
    logFailure: () => logSigmoid(logits.neg()),
    // Counting the rarer outcome needs one softplus, and the two terms never cancel.
    logSequence(successes, failures) {
      const flipped = failures.less(successes);
      const rarer = logits.mul(where(flipped, -1, 1));
      return mulOrZero(where(flipped, failures, successes), rarer).sub(
        mulOrZero(successes.add(failures), softplus(rarer)),
      );
    },
  };
}

export function chanceOf({ probs, logits }: Partial<Record<string, Tensor>>): Chance {
  return logits ? fromLogits(logits) : fromProbs(probs!);
}

/** Odds of `inFavor` to `against`. The second must be positive. */
export function chanceFromOdds(inFavor: Tensor, against: Tensor): Chance {
  const odds = inFavor.div(against);
  return {
    success: () => inFavor.div(inFavor.add(against)),
    failure: () => against.div(inFavor.add(against)),
    logSuccess: () => against.div(inFavor).log1p().neg(),
    logFailure: () => odds.log1p().neg(),
    // Apart from the division, so that the compiler can cancel the log of an exponential link.
    logSequence: (successes, failures) =>
      mulOrZero(successes, inFavor.log().sub(against.log())).sub(successes.add(failures).mul(odds.log1p())),
  };
}

/** A binomial draw. It counts the rarer outcome, whose probability has not been rounded towards 1. */
export function drawSuccesses(key: Key, shape: Shape, trials: Tensor, success: Tensor, failure: Tensor): Tensor {
  const rarer = draw("binomial", key, shape, trials, success.minimum(failure));
  return where(failure.less(success), trials.sub(rarer), rarer);
}
