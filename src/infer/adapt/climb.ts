// Out of the far tail, before warm-up. Where the log density is, say, −e⁵⁰, one coordinate's fall hides the energy
// error of all the others, so transitions fling those far away and the metric is then learnt from the wreckage.
import { copyPoint, createPoint, type Evaluations, isUsable, type Point } from "../mcmc/point.js";

/** Above this log density a chain finds its own way. */
const highEnough = -1e6;
/** A step has to shrink the log density to this share, which one near the typical set cannot do. */
const requiredShare = 0.75;

/**
 * Moves `current` uphill by steps that would bring a linear log density to zero (Polyak 1969), which need no tuning at
 * any scale. Returns the number of gradients spent.
 */
export function* climb(current: Point): Evaluations<number> {
  const { position, gradient } = current;
  const trial = createPoint(position.length);
  let gradients = 0;
  while (current.logDensity < highEnough) {
    // The gradient's squared length is taken in units of its largest entry, as it can overflow.
    const largest = gradient.reduce((most, slope) => Math.max(most, Math.abs(slope)), 0);
    if (largest === 0) break;
    const reach = -current.logDensity / largest / gradient.reduce((sum, slope) => sum + (slope / largest) ** 2, 0);
    for (let i = 0; i < position.length; i++) trial.position[i] = position[i] + reach * (gradient[i] / largest);
    yield trial;
    gradients++;
    if (!isUsable(trial) || trial.logDensity < requiredShare * current.logDensity) break;
    copyPoint(trial, current);
  }
  return gradients;
}
