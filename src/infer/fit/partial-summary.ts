// The summary of a scalar that only some draws have: its posterior given that it exists.
import { quantileOfSorted } from "../../diagnostics/order.js";
import type { ScalarSummary, Summarizer } from "../../diagnostics/summarize.js";

/**
 * The mean is a ratio of two averages over the chain. To first order its error is that of the series in which each
 * absent draw is replaced by the mean, divided by the share present; so that series is what R-hat and the errors judge.
 */
export function summarizePresent(draws: Float64Array, summarizer: Summarizer): ScalarSummary & { present: number } {
  const found = draws.filter((value) => !Number.isNaN(value)).sort();
  const present = found.length / draws.length;
  if (found.length === 0 || present === 1) return { ...summarizer.summarize(draws), present };
  const [q5, q50, q95] = [0.05, 0.5, 0.95].map((probability) => quantileOfSorted(found, probability));
  const mean = q50 + found.reduce((sum, value) => sum + (value - q50), 0) / found.length;
  const sd = Math.sqrt(found.reduce((sum, value) => sum + (value - mean) ** 2, 0) / (found.length - 1));
  const { mcseMean, essBulk, essTail, rhat } = summarizer.summarize(draws.map((x) => (Number.isNaN(x) ? mean : x)));
  return {
    ...{ mean, sd, q5, q50, q95, rhat, present },
    ...{ mcseMean: mcseMean / present, essBulk: essBulk * present, essTail: essTail * present },
  };
}
