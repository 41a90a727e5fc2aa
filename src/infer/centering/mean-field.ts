// Fits a mean-field Gaussian and the centering weights together, by maximizing the ELBO (Gorinova, Moore and Hoffman
// 2020). The paper uses Adam. Here every step is in units that the fit itself supplies, so that nothing depends on the
// scale of the data and a few thousand gradients are enough:
//
// - The anchors follow the mean, so changing a weight changes how a latent depends on its parents, not where it is.
// - Weights and standard deviations take natural-gradient steps.
// - The mean is moved by L-BFGS on a few fixed draws, which gets down long, narrow valleys.
import { foldKey, type Key } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import type { Density } from "../density.js";
import { maximize } from "../optimize/lbfgs.js";
import { yieldToEventLoop } from "../threads/event-loop.js";
import type { CenteringFamily } from "./family.js";
import { drawNoise, estimateShape, type Gaussian } from "./shape-estimate.js";
import type { Weights } from "./weights.js";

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

/** How the mean is moved: on how many pairs of draws, how far L-BFGS goes, and by at most how many deviations. */
interface Relocation {
  readonly pairs: number;
  readonly maxIterations: number;
  readonly leastGain: number;
  readonly reach: number;
}

const search = {
  mostRounds: 100,
  calmRounds: 4,
  rate: 0.7,
  batches: 1,
  pairs: 2,
  maxIterations: 20,
  leastGain: 0.05,
  reach: Infinity,
};
/** For a valley so flat that a short climb takes it for the top, as between two sets of effects that share a mean. */
const deepClimb = { pairs: 2, maxIterations: 100, leastGain: 1e-5, reach: Infinity };
const closing = { rounds: 10, batches: 3, pairs: 4, maxIterations: 4, leastGain: 0, reach: 2 };
/** Far from the top, L-BFGS may fling a scale that hardly matters yet to where its children underflow. */
const mostRescaling = 1e3;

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

/**
 * The factor for a standard deviation. Averaging precisions would forget a start that is too narrow only slowly, so
 * variances are averaged then. A low estimate may be noise, but one very near 0 seldom is.
 */
function widening(precision: number, rate: number): number {
  if (precision > 1) return (1 + rate * (precision - 1)) ** -0.5;
  const least = rate !== search.rate ? 0.3 : Math.abs(precision) < 0.01 ? 0.01 : 0.1;
  return (1 + rate * (1 / Math.max(precision, least) - 1)) ** 0.5;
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

  /**
   * Moves the mean the share `rate` of the way to the best one for some fixed draws. Returns how many deviations it
   * moved. A long climb learns the accidents of its few draws, so it is cut back until other draws approve.
   */
  relocate(plan: Relocation, rate: number): number {
    const { mean, sd } = this.state;
    const origin = new Float64Array(mean.length);
    const best = maximize(this.meanDensity(plan.pairs), origin, plan).position;
    const longest = best.reduce((most, shift) => Math.max(most, Math.abs(shift)), 0);
    if (longest === 0) return 0;
    const judge = rate === 1 ? this.meanDensity(plan.pairs) : undefined;
    const before = judge?.valueAndGrad(origin, origin.slice()) ?? NaN;
    for (let share = rate * Math.min(1, plan.reach / longest), refusals = 0; refusals < 3 && share > 1e-6; share /= 2) {
      const shift = best.map((value) => share * value);
      if (Number.isFinite(before) && !(judge!.valueAndGrad(shift, origin.slice()) > before)) refusals++;
      else if (this.anchorAt(mean.map((value, i) => value + sd[i] * shift[i]))) return share * longest;
    }
    return 0;
  }

  /** The mean log density of some fresh draws, as a function of a shift of the mean in deviations. */
  private meanDensity(pairs: number): Density {
    const { family } = this;
    const { dim, point, gradient } = family;
    const { mean, sd } = this.state;
    const draws = Array.from({ length: pairs }, () => drawNoise(dim, this.rng));
    function valueAndGrad(shift: Float64Array, slope: Float64Array): number {
      let total = 0;
      slope.fill(0);
      for (const noise of draws) {
        for (let sign = 1; sign >= -1; sign -= 2) {
          for (let i = 0; i < dim; i++) point[i] = mean[i] + sd[i] * (shift[i] + sign * noise[i]);
          total += family.evaluate() / (2 * pairs);
          for (let i = 0; i < dim; i++) slope[i] += (gradient[i] * sd[i]) / (2 * pairs);
        }
      }
      return total;
    }
    return { dim, valueAndGrad };
  }

  /** Makes `center` the mean, and then the anchor, which leaves the distribution as it is. False if it is too far. */
  private anchorAt(center: Float64Array): boolean {
    const { family } = this;
    const values = family.anchorAt(center);
    const anchored = readAnchoring(values, family.dim);
    const { sd, weights, pulls, anchorLoc, anchorScale } = this.state;
    const isNear = anchored.anchorScale.every(
      (scale, k) => Math.abs(Math.log(scale / anchorScale[k])) < Math.log(mostRescaling),
    );
    if (!isNear || !values.every(Number.isFinite)) return false;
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
    return true;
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
    const isLastChance = calm === search.calmRounds - 2;
    const distance = fitter.relocate(isLastChance ? deepClimb : search, 1);
    const isRecord = elbo > record + 0.3 + 0.01 * family.dim;
    calm = isRecord || Number.isNaN(elbo) || distance > 10 ? 0 : calm + 1;
    if (isRecord) record = elbo;
  }
  // Shrinking steps, which average the noise away.
  for (let round = 0; round < closing.rounds; round++) {
    await pause();
    const rate = 2 / (round + 3);
    await fitter.reshape(closing.batches * effort, rate, learnWeights);
    fitter.relocate({ ...closing, pairs: closing.pairs * effort }, rate);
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
