// The probabilities of several categories, which lie along the last axis.
import { range } from "../../tensor/convert.js";
import { takeAlongLast } from "../../tensor/indexing.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Constraint } from "../constraints/constraint.js";
import { simplex } from "../constraints/simplex.js";
import type { Formulas } from "../family.js";

const logitVector: Constraint = {
  description: "a vector of finite numbers, in which all but one may be -Infinity",
  eventRank: 1,
  check: (value) => value.max(-1).isFinite(),
};

export const categoryDomains = { probs: simplex, logits: logitVector };

export interface Categories {
  readonly count: number;
  probs(): Tensor;
  logProbs(): Tensor;
}

export function lastLength(x: Tensor): number {
  return x.shape[x.rank - 1];
}

/** `logSoftmax`, with the leader kept out of the sum so that its distance from certainty, and its slope, survive. */
function normalizeLogits(logits: Tensor): Tensor {
  const leads = range(lastLength(logits)).equal(logits.argMax(-1).expandDims(-1));
  const behind = logits.sub(where(leads, logits, 0).sum(-1, true));
  return where(leads, 0, behind).sub(where(leads, 0, behind.exp()).sum(-1, true).log1p());
}

export function categoriesOf({ probs, logits }: Partial<Record<string, Tensor>>): Categories {
  return logits
    ? { count: lastLength(logits), probs: () => logits.softmax(), logProbs: () => normalizeLogits(logits) }
    : { count: lastLength(probs!), probs: () => probs!, logProbs: () => probs!.log() };
}

/** The entry of `table` for each category. A value that is no category gets some entry, which `Family` discards. */
export function entryFor(table: Tensor, category: Tensor): Tensor {
  const valid = category.equal(category.floor().clipByValue(0, lastLength(table) - 1));
  return takeAlongLast(table, where(valid, category, 0));
}

/** For each category, the sum over the others. Subtracting it from the total would cancel. */
export function sumOfOthers(weights: Tensor): Tensor {
  return weights.cumsum(-1, true).add(weights.cumsum(-1, true, true));
}

/** The mean and variance of the category's number. */
export function indexMoments(probs: () => Tensor): Pick<Formulas, "mean" | "variance"> {
  const mean = (p: Tensor): Tensor => p.mul(range(lastLength(p))).sum(-1);
  return {
    mean: () => mean(probs()),
    variance() {
      const p = probs();
      return p.mul(range(lastLength(p)).sub(mean(p).expandDims(-1)).square()).sum(-1);
    },
  };
}
