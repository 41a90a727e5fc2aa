// Log probabilities of counts. The textbook form is the cheapest, since all but a term or two depend on the data
// alone, but its terms grow like k log k and cancel. Large counts therefore take the saddle-point form.
import { uniformValue } from "../../tensor/apply.js";
import { tensor } from "../../tensor/convert.js";
import { where } from "../../tensor/select.js";
import { logRising } from "../../tensor/special/gamma.js";
import { logPoissonMass, logPoissonPeak } from "../../tensor/special/saddle-point.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Chance } from "./chance.js";

/** Up to here the textbook form keeps eleven digits. */
export const largeCount = 10_000;

/** A saddle-point form, and the least of the expected counts in it. */
interface Careful {
  readonly logProb: Tensor;
  readonly leastMean?: Tensor;
}

/** Builds the careful form only if some count is large, or may be. A mean that underflows rules it out again. */
export function carefulWhere(large: Tensor, textbook: Tensor, careful: () => Careful): Tensor {
  if (uniformValue(large) === 0) return textbook;
  const { logProb, leastMean } = careful();
  return where(leastMean ? large.logicalAnd(leastMean.greater(1e-100)) : large, logProb, textbook);
}

/** The binomial log probability, as two Poisson counts given their total. The counts need not be whole. */
export function saddlePointBinomial(successes: Tensor, failures: Tensor, chance: Chance): Careful {
  const trials = successes.add(failures);
  const [hits, misses] = [trials.mul(chance.success()), trials.mul(chance.failure())];
  return {
    logProb: logPoissonMass(successes, hits).add(logPoissonMass(failures, misses)).sub(logPoissonPeak(trials)),
    leastMean: hits.minimum(misses),
  };
}

/** `logRising`, but computed once for each distinct count when all share one `x`. */
export function logRisingOfCounts(x: Tensor, counts: Tensor): Tensor {
  if (x.rank > 0 || x.isConcrete || !counts.isConcrete) return logRising(x, counts);
  const distinct = [...new Set(counts.values)];
  if (2 * distinct.length >= counts.size) return logRising(x, counts);
  const places = new Map(distinct.map((count, i) => [count, i]));
  const indices = counts.values.map((count) => places.get(count)!);
  return logRising(x, distinct).gather(tensor(indices, counts.shape));
}

/** The log probability of `k` successes before `failures` failures. */
export function logNegativeBinomial(k: Tensor, failures: Tensor, chance: Chance, large: number = largeCount): Tensor {
  const textbook = logRisingOfCounts(failures, k).add(chance.logSequence(k, failures)).sub(k.add(1).lgamma());
  return carefulWhere(k.greater(large), textbook, () => {
    const { logProb, leastMean } = saddlePointBinomial(k, failures, chance);
    return { logProb: logProb.sub(k.div(failures).log1p()), leastMean };
  });
}
