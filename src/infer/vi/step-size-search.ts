// ADVI's choice of its step size (Kucukelbir et al. 2017), with Stan's length of trial.
import type { Backend } from "../../backends/backend.js";
import type { Estimator } from "./estimator.js";
import { compileRule, HostOptimizer } from "./host-optimizer.js";
import { adviRule } from "./optimizers.js";

const candidates = [100, 10, 1, 0.1, 0.01];
const trialSteps = 50;
const scoringSteps = 25;

/** The candidate whose short trial ends highest. All are scored on the same draws, so that noise does not choose. */
export async function searchStepSize(estimator: Estimator, start: Float64Array, backend: Backend): Promise<number> {
  const executable = await compileRule(adviRule, start.length, backend);
  const state = estimator.feeder.state.slice();
  const scores = candidates.map((rate) => {
    const [position, optimizer] = [start.slice(), new HostOptimizer({ rule: adviRule, rate }, executable, start)];
    estimator.feeder.state.set(state);
    for (let step = 0; step < trialSteps; step++)
      if (estimator.estimate(position)) optimizer.update(position, estimator.gradient, step);
    let total = 0;
    for (let step = 0; step < scoringSteps; step++)
      total += estimator.estimate(position) ? estimator.value[0] : -Infinity;
    return total;
  });
  return candidates[scores.lastIndexOf(Math.max(...scores))];
}
