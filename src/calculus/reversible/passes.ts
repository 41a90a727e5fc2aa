// Training forwards, and then backwards with the cotangents in tow.
import { EffigyError } from "../../common/errors.js";
import { largestFixed } from "./fixed-point.js";
import { type Ratio, ReversibleMomentum } from "./momentum.js";
import type { Training } from "./training.js";

/** Minibatches and momentum may raise a loss a little. By this factor, only a learning rate that is too high does. */
const divergentRise = 1000;
const range = `±${largestFixed.toExponential(1)}`;

function diverged(what: string): EffigyError {
  return new EffigyError(
    `hypergrad's training diverged: ${what}. Lower "learningRate", or bound the hyperparameters that stiffen the loss, ` +
      "such as a prior scale near 0.",
  );
}

function refuseStep(step: number, gradientAndLoss: Float64Array, rates: Float64Array): never {
  if (!rates.every(Number.isFinite))
    throw new EffigyError(`hypergrad's "learningRate" is NaN or infinite at step ${step}. Is an index out of range?`);
  if (!gradientAndLoss.every(Number.isFinite)) {
    throw new EffigyError(
      `hypergrad's training loss or its gradient is NaN or infinite at step ${step}. Look in "train" for an index out ` +
        `of range or a scale that is not positive${step > 0 ? ', or lower "learningRate"' : ""}.`,
    );
  }
  const overflow = `at step ${step} a weight or its velocity overflowed the range of fixed point, ${range}`;
  throw step > 0 ? diverged(overflow) : new EffigyError(`hypergrad cannot start: ${overflow}. Scale the loss down.`);
}

export function trainForwards(
  training: Training,
  hyper: Float64Array,
  steps: number,
  decay: Ratio,
): ReversibleMomentum {
  const start = training.init(hyper);
  if (!start.every((weight) => Math.abs(weight) < largestFixed))
    throw new EffigyError(`hypergrad's "init" must give finite weights within ${range}, the range of fixed point.`);
  const descent = new ReversibleMomentum(start, decay);
  for (let step = 0; step < steps; step++) {
    const gradientAndLoss = training.gradient(descent.weights, hyper, step);
    const rates = training.rates(hyper, step);
    if (!(Number.isFinite(gradientAndLoss[start.length]) && descent.step(gradientAndLoss, rates)))
      refuseStep(step, gradientAndLoss, rates);
  }
  const [before, after] = [start, descent.weights].map((at) => training.gradient(at, hyper, steps - 1)[start.length]);
  if (after - before > divergentRise * (1 + Math.abs(before)))
    throw diverged(`its loss rose from ${before.toPrecision(3)} to ${after.toPrecision(3)}`);
  return descent;
}

/**
 * Takes `descent` back to its start. `cotangents` are those of the last weights and then the hyperparameters, and the
 * result is the whole cotangent of the hyperparameters.
 */
export function trainBackwards(
  training: Training,
  hyper: Float64Array,
  steps: number,
  descent: ReversibleMomentum,
  cotangents: Float64Array,
): Float64Array {
  const { weights, velocity } = descent;
  const dim = weights.length;
  const momentum = descent.decay[0] / descent.decay[1];
  const [ofVelocity, ofGradient, ofRates] = [0, 1, 2].map(() => new Float64Array(dim));
  for (let step = steps - 1; step >= 0; step--) {
    const rates = training.rates(hyper, step);
    for (let i = 0; i < dim; i++) {
      ofRates[i] = cotangents[i] * velocity.at(i);
      ofVelocity[i] += rates[i] * cotangents[i];
      ofGradient[i] = (momentum - 1) * ofVelocity[i];
      ofVelocity[i] *= momentum;
    }
    descent.undoMove(rates);
    // The same program as on the way there, since another might round differently.
    descent.undoPush(training.gradient(weights, hyper, step));
    const pulled = training.pullStep(weights, hyper, step, ofGradient, ofRates);
    for (let i = 0; i < cotangents.length; i++) cotangents[i] += pulled[i];
  }
  if (!descent.isAtRest) {
    throw new EffigyError(
      'hypergrad could not retrace its steps, because "train" gave another gradient the second time. It must be a ' +
        "function of its arguments alone: derive any randomness from foldKey(key, step).",
    );
  }
  return training.pullInit(hyper, cotangents.subarray(0, dim)).map((part, i) => part + cotangents[dim + i]);
}
