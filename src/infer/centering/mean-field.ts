// Fits a mean-field Gaussian and the centering weights together, by maximizing the ELBO (Gorinova, Moore and Hoffman
// 2020). The paper uses Adam. Here every step is in units that the fit itself supplies, so that nothing depends on the
// scale of the data and a few thousand gradients are enough:
//
// - The anchors follow the mean, so changing a weight changes how a latent depends on its parents, not where it is.
// - Weights and standard deviations take natural-gradient steps.
// - The mean is moved by L-BFGS on a few fixed draws, which gets down long, narrow valleys.
import { foldKey, type Key } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import { maximize } from "../optimize/lbfgs.js";
import { yieldToEventLoop } from "../threads/event-loop.js";
import type { CenteringFamily, Weights } from "./family.js";
import { drawNoise, estimateShape, type Gaussian } from "./shape-estimate.js";

export interface MeanField extends Weights, Gaussian {}

export interface MeanFieldFit extends MeanField {
  /** NaN if the density is not finite at the fit's draws. */
  readonly elbo: number;
}

export interface FitPlan {
  /** False holds the weights where they start. */
  readonly learnWeights: boolean;
  /** Multiplies the number of draws in the closing rounds. */
  readonly effort: number;
  readonly key: Key;
  readonly signal?: AbortSignal;
}

const search = { mostRounds: 100, calmRounds: 4, rate: 0.7, batches: 1, meanPairs: 2, iterations: 8 };
const closing = { rounds: 10, batches: 3, meanPairs: 4, iterations: 4, reach: 2 };

/** Unpacks the values of `anchoringNodes`. */
export function readAnchoring(
  values: Float64Array,
  dim: number,
): Pick<MeanField, "mean" | "anchorLoc" | "anchorScale"> {
  const count = (values.length - dim) / 2;
  return {
    mean: values.slice(0, dim),
    anchorLoc: values.slice(dim, dim + count),
    anchorScale: values.slice(dim + count),
  };
}

function clamp(value: number, low: number, high: number): number {
  return Math.min(Math.max(value, low), high);
}

/** Averaging precisions would forget a start that is too narrow only slowly, so variances are averaged then. */
function widening(precision: number, rate: number): number {
  return precision > 1
    ? (1 + rate * (precision - 1)) ** -0.5
    : (1 + rate * (1 / Math.max(precision, rate === search.rate ? 0.1 : 0.3) - 1)) ** 0.5;
}

class Fitter {
  state: MeanField;
  private readonly family: CenteringFamily;
  private readonly rng: Rng;

  constructor(family: CenteringFamily, start: MeanField, rng: Rng) {
    this.family = family;
    this.rng = rng;
    this.state = structuredClone(start);
    family.select(this.state);
  }

  /** Steps the standard deviations and the weights by the share `rate` of a Newton step. Returns the ELBO before it. */
  async reshape(batches: number, rate: number, learnWeights: boolean): Promise<number> {
    const { sd, weights, pulls, anchorScale } = this.state;
    const estimate = await estimateShape(this.family, this.state, batches, learnWeights, this.rng);
    if (!estimate) {
      sd.forEach((value, i) => (sd[i] = value / 4));
      return NaN;
    }
    estimate.weightSteps.forEach((step, k) => {
      if (!learnWeights || !Number.isFinite(step)) return;
      if (this.family.followsScale[k]) {
        const variance = 1 / (anchorScale[k] ** -2 + estimate.stiffness[k]);
        weights[k] += rate * (variance * estimate.stiffness[k] - weights[k]);
        pulls[k] += rate * (variance * estimate.force[k] - pulls[k]);
      } else weights[k] = clamp(weights[k] + rate * clamp(step, -0.5, 0.5), 0, 1);
    });
    estimate.precision.forEach((value, i) => (sd[i] *= widening(value, rate)));
    this.family.select(this.state);
    return estimate.elbo;
  }

  /** Moves the mean the share `rate` of the way to the best one for some fixed draws, but at most `reach` deviations. */
  relocate(pairs: number, maxIterations: number, rate: number, reach: number): void {
    const { family } = this;
    const { dim, point, gradient } = family;
    const { mean, sd } = this.state;
    const draws = Array.from({ length: pairs }, () => drawNoise(dim, this.rng));
    const moved = (shift: Float64Array): Float64Array => mean.map((value, i) => value + sd[i] * shift[i]);
    function valueAndGrad(shift: Float64Array, slope: Float64Array): number {
      const center = moved(shift);
      let total = 0;
      slope.fill(0);
      for (const noise of draws) {
        for (const sign of [1, -1]) {
          for (let i = 0; i < dim; i++) point[i] = center[i] + sign * sd[i] * noise[i];
          total += family.evaluate() / (2 * pairs);
          for (let i = 0; i < dim; i++) slope[i] += (gradient[i] * sd[i]) / (2 * pairs);
        }
      }
      return total;
    }
    const { position, value } = maximize({ dim, valueAndGrad }, new Float64Array(dim), { maxIterations });
    const longest = position.reduce((most, shift) => Math.max(most, Math.abs(shift)), 0);
    if (Number.isFinite(value) && longest > 0)
      this.anchorAt(moved(position.map((shift) => rate * shift * Math.min(1, reach / longest))));
  }

  /** Makes `center` the mean and the anchor. The distribution is the same as if it had only become the mean. */
  private anchorAt(center: Float64Array): void {
    const { family } = this;
    const values = family.anchorAt(center);
    if (!values.every(Number.isFinite)) return;
    const anchored = readAnchoring(values, family.dim);
    const { sd, weights, pulls, anchorLoc, anchorScale } = this.state;
    family.coordinates.forEach((i, k) => {
      const ratio = anchored.anchorScale[k] / anchorScale[k];
      const stretch = family.followsScale[k]
        ? ratio / Math.sqrt(1 - weights[k] + weights[k] * ratio ** 2)
        : ratio ** (1 - weights[k]);
      sd[i] *= stretch;
      if (!family.followsScale[k]) return;
      pulls[k] = stretch ** 2 * (pulls[k] - weights[k] * (anchored.anchorLoc[k] - anchorLoc[k]));
      if (weights[k] < 1) weights[k] = Math.min(1, weights[k] * stretch ** 2);
    });
    this.state = { sd, weights, pulls, ...anchored };
    family.select(this.state);
  }
}

export async function fitMeanField(family: CenteringFamily, start: MeanField, plan: FitPlan): Promise<MeanFieldFit> {
  const { learnWeights, effort, key, signal } = plan;
  const fitter = new Fitter(family, start, Rng.from(foldKey(key, "fit").words));
  const pause = async (): Promise<void> => {
    await yieldToEventLoop();
    signal?.throwIfAborted();
  };
  // Long steps, until the ELBO has stopped setting records.
  let record = -Infinity;
  for (let round = 0, calm = 0; calm < search.calmRounds && round < search.mostRounds; round++) {
    await pause();
    const elbo = await fitter.reshape(search.batches, search.rate, learnWeights);
    fitter.relocate(search.meanPairs, search.iterations, 1, Infinity);
    const isRecord = elbo > record + 0.3 + 0.01 * family.dim;
    calm = isRecord || Number.isNaN(elbo) ? 0 : calm + 1;
    if (isRecord) record = elbo;
  }
  // Shrinking steps, which average the noise away.
  for (let round = 0; round < closing.rounds; round++) {
    await pause();
    const rate = 2 / (round + 3);
    await fitter.reshape(closing.batches * effort, rate, learnWeights);
    fitter.relocate(closing.meanPairs * effort, closing.iterations, rate, closing.reach);
  }
  const last = await estimateShape(
    family,
    fitter.state,
    2 * closing.batches * effort,
    false,
    Rng.from(foldKey(key, "elbo").words),
  );
  return { ...fitter.state, elbo: last?.elbo ?? NaN };
}
