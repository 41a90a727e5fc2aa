// ADVI's choice of its step size (Kucukelbir et al. 2017), with Stan's length of trial.
import type { Estimator } from "./estimator.js";
import { AdviRule } from "./optimizers.js";

const candidates = [100, 10, 1, 0.1, 0.01];
const trialSteps = 50;
const scoringSteps = 25;

/** The candidate whose short trial ends highest. All are scored on the same draws, so that noise does not choose. */
export function searchStepSize(estimator: Estimator, start: Float64Array): number {
  const state = estimator.state.slice();
  const scores = candidates.map((eta) => {
    const [position, rule] = [start.slice(), new AdviRule(start.length, eta)];
    estimator.state.set(state);
    for (let step = 0; step < trialSteps; step++)
      if (estimator.estimate(position)) rule.update(position, estimator.gradient);
    let total = 0;
    for (let step = 0; step < scoringSteps; step++)
      total += estimator.estimate(position) ? estimator.value[0] : -Infinity;
    return total;
  });
  return candidates[scores.lastIndexOf(Math.max(...scores))];
}
