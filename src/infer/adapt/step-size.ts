// A first step size (Hoffman and Gelman 2014, algorithm 4), and the limits beyond which a density is at fault.
import { EffigyError } from "../../common/errors.js";
import type { Kernel } from "../mcmc/kernel.js";
import type { Metric } from "../mcmc/metrics.js";
import type { Evaluations, Point } from "../mcmc/point.js";

// Far wider than Stan's 1e7, because before the metric is learnt the step size has to carry the posterior's scale.
const longestStep = 1e50;
const shortestStep = 1e-200;

export function improperDensityError(symptom: string): EffigyError {
  return new EffigyError(
    `The posterior seems to be improper: ${symptom} grew without limit, so in some direction the density never ` +
      "falls off. Give every latent variable a proper prior, or add data that determine it.",
  );
}

export function checkStepSize(stepSize: number): number {
  if (stepSize > longestStep) throw improperDensityError("the step size");
  if (stepSize >= shortestStep) return stepSize;
  throw new EffigyError(
    "The step size shrank to zero and still no step was accepted. The density may be infinite or discontinuous " +
      "where the chain is, as when a scale collapses to zero. Check the priors, or start elsewhere with `init`.",
  );
}

/**
 * Doubles or halves `guess` to find the longest step from `current` that is accepted with probability 0.8. Returns
 * it with the number of gradients spent.
 */
export function* searchStepSize(
  kernel: Kernel,
  current: Point,
  metric: Metric,
  guess: number,
  random: Int32Array,
): Evaluations<{ stepSize: number; gradients: number }> {
  // Every trial has the same momentum.
  const before = random.slice();
  let growing: boolean | undefined;
  for (let stepSize = guess, gradients = 1; ; gradients++) {
    yield kernel.beginOneStep(current, metric, stepSize, before);
    kernel.resume();
    const accepted = kernel.end(undefined, random).acceptance > 0.8;
    growing ??= accepted;
    if (accepted !== growing) return { stepSize: accepted ? stepSize : stepSize / 2, gradients };
    stepSize = checkStepSize(growing ? stepSize * 2 : stepSize / 2);
  }
}
