import { normalScores } from "./normal-scores.js";
import { Sorter } from "./order.js";
import { hasNaN } from "./summarize.js";

/**
 * Makes a function that gives the rank correlation (of normal scores) between `signal` and a scalar's draws, or 0
 * where there is none to measure. It finds the variables that go with divergences, or with the energy.
 */
export function correlationWith(signal: Float64Array): (draws: Float64Array) => number {
  const sorter = new Sorter(signal.length);
  const standardize = (values: Float64Array, scores: Float64Array): Float64Array => {
    if (hasNaN(values)) return scores.fill(0);
    sorter.sort(values);
    normalScores(sorter.sorted, sorter.order, scores);
    let [sum, squares] = [0, 0];
    for (let i = 0; i < scores.length; i++) sum += scores[i];
    for (let i = 0; i < scores.length; i++) squares += (scores[i] -= sum / scores.length) ** 2;
    const factor = sorter.sorted[0] === sorter.sorted[scores.length - 1] ? 0 : 1 / Math.sqrt(squares);
    for (let i = 0; i < scores.length; i++) scores[i] *= factor;
    return scores;
  };
  const target = standardize(signal, new Float64Array(signal.length));
  const scores = new Float64Array(signal.length);
  return (draws) => {
    standardize(draws, scores);
    let correlation = 0;
    for (let i = 0; i < scores.length; i++) correlation += scores[i] * target[i];
    return correlation;
  };
}
