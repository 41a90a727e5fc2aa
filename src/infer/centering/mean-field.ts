// Fits a mean-field Gaussian and the centering weights together, by maximizing the ELBO (Gorinova, Moore and Hoffman
// 2020). The paper uses Adam. Here every step is in units that the fit itself supplies, so that nothing depends on the
// scale of the data and a few hundred gradients are often enough:
//
// - The anchors follow the mean, so changing a weight changes how a latent depends on its parents, not where it is.
// - Weights and standard deviations take natural-gradient steps.
// - The mean is moved by L-BFGS on a few fixed draws, which gets down long, narrow valleys.
import { addScaled, largestMagnitude, multiply } from "../../common/vectors.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import type { Density } from "../density/density.js";
import { Pacer } from "../mcmc/pacer.js";
import { maximize } from "../optimize/lbfgs.js";
import type { CenteringFamily } from "./family.js";
import { type Gaussian, type ShapeEstimate, ShapeEstimator } from "./shape-estimate.js";
import { weightParts, type Weights } from "./weights.js";

export interface MeanField extends Weights, Gaussian {}

export interface MeanFieldFit extends MeanField {
  /** NaN if the density is not finite at the fit's draws. */
  readonly elbo: number;
  /** Whether the posterior is so nearly Gaussian in these coordinates that other weights could do little better. */
  readonly isSettled: boolean;
}

export interface FitPlan {
  /** False holds the weights where they start. */
  readonly learnWeights: boolean;
  readonly effort: keyof typeof efforts;
  readonly key: Key;
  readonly signal?: AbortSignal;
}

/** How the mean is moved: on how many pairs of draws, how far L-BFGS goes, and by at most how many deviations. */
interface Relocation {
  readonly pairs: number;
  readonly maxIterations: number;
  readonly leastGain: number;
  readonly reach: number;
  /** Whether the draws leave the parents of weights that follow their scales at the mean. */
  readonly holdsParents?: boolean;
}

const search = {
  mostRounds: 100,
  calmRounds: 4,
  rate: 0.7,
  pairs: 1,
  maxIterations: 20,
  leastGain: 0.05,
  reach: Infinity,
};
/**
 * For a valley so flat that a short climb takes it for the top, as between two sets of effects that share a mean. The
 * pulls go stale along it, which would wall it off if the scales varied among the draws.
 */
const deepClimb = { pairs: 1, maxIterations: 100, leastGain: 1e-5, reach: Infinity, holdsParents: true };
const closing = { rounds: 10, maxIterations: 4, leastGain: 0, reach: 2 };
/**
 * A closing round has `batches` of draws for the shape and `pairs` for the mean. A sampler goes on to learn its own
 * metric, so its fit is rough: it ends once it is `settled`. `vip` compares ELBOs, so it needs a thorough one.
 */
const efforts = {
  rough: { batches: 3, pairs: 4 },
  fair: { batches: 3, pairs: 4 },
  thorough: { batches: 12, pairs: 16 },
};
/** The most misfit, change in the weights and move of the mean (in deviations) of a round that may be the last. */
const settled = { misfit: 0.2, unrest: 0.04, distance: 1 };
/** Far from the top, L-BFGS may fling a scale that hardly matters yet to where its children underflow. */
const mostRescaling = 1e3;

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
  readonly state: MeanField;
  /** As the latest `reshape` found them. */
  elbo = NaN;
  private misfit = NaN;
  /** The root mean square of its changes in the weights. */
  private unrest = 0;
  private readonly family: CenteringFamily;
  private readonly estimator: ShapeEstimator;
  private readonly learnWeights: boolean;
  private readonly rng: Rng;

  constructor(family: CenteringFamily, start: MeanField, learnWeights: boolean, rng: Rng) {
    const parts = (["mean", "sd", ...weightParts] as const).map((part) => [part, start[part].slice()]);
    this.state = Object.fromEntries(parts);
    this.family = family;
    this.estimator = new ShapeEstimator(family, learnWeights);
    this.learnWeights = learnWeights;
    this.rng = rng;
    family.select(this.state);
  }

  get isSettled(): boolean {
    return this.misfit < settled.misfit && this.unrest < settled.unrest;
  }

  /** Steps the standard deviations and the weights by the share `rate` of a Newton step. */
  async reshape(batches: number, rate: number): Promise<void> {
    const { mean, sd } = this.state;
    const estimate = await this.estimator.estimate(this.state, batches, this.rng);
    for (let i = 0; i < sd.length; i++) sd[i] *= estimate ? widening(estimate.precision[i], rate) : 0.25;
    this.elbo = estimate?.elbo ?? NaN;
    this.misfit = estimate?.misfit ?? NaN;
    if (estimate && this.learnWeights) {
      const latents = this.family.toLatents(mean);
      this.reweigh(estimate, rate);
      this.centerOn(latents);
    }
  }

  private reweigh({ weightSteps, stiffness, force }: ShapeEstimate, rate: number): void {
    const { weights, pulls, anchorScale } = this.state;
    let squares = 0;
    for (let k = 0; k < weights.length; k++) {
      if (!Number.isFinite(weightSteps[k])) continue;
      const before = weights[k];
      if (this.family.followsScale[k]) {
        const variance = 1 / (1 / anchorScale[k] ** 2 + stiffness[k]);
        weights[k] += rate * (variance * stiffness[k] - before);
        pulls[k] += rate * (variance * force[k] - pulls[k]);
      } else weights[k] = clamp(before + rate * clamp(weightSteps[k], -0.5, 0.5), 0, 1);
      squares += (weights[k] - before) ** 2;
    }
    this.unrest = Math.sqrt(squares / weights.length);
  }

  /** Takes up changed weights or anchors, with the mean where the latents have these values. */
  private centerOn(latents: Float64Array): void {
    const { family, state } = this;
    family.select(state);
    family.moveTo(latents);
    state.mean.set(family.point);
  }

  /**
   * Moves the mean the share `rate` of the way to the best one for some fixed draws. Returns how many deviations it
   * moved. A long climb learns the accidents of its few draws, so it is cut back until other draws approve.
   */
  relocate(plan: Relocation, rate: number): number {
    const { dim } = this.family;
    const shift = new Float64Array(dim);
    const best = maximize(this.meanDensity(plan), shift, plan).position;
    const longest = largestMagnitude(best);
    if (longest === 0) return 0;
    const unwanted = new Float64Array(dim);
    const judge = rate === 1 ? this.meanDensity(plan) : undefined;
    const before = judge?.valueAndGrad(shift, unwanted) ?? NaN;
    for (let share = rate * Math.min(1, plan.reach / longest), refusals = 0; refusals < 3 && share > 1e-6; share /= 2) {
      addScaled(shift.fill(0), share, best);
      if (Number.isFinite(before) && !(judge!.valueAndGrad(shift, unwanted) > before)) refusals++;
      else if (this.anchorAt(this.shifted(shift, unwanted))) return share * longest;
    }
    return 0;
  }

  /** The point that is `shift` deviations from the mean. */
  private shifted(shift: Float64Array, into: Float64Array): Float64Array {
    into.set(shift);
    multiply(into, this.state.sd);
    addScaled(into, 1, this.state.mean);
    return into;
  }

  /** The mean log density of some fresh draws, as a function of a shift of the mean in deviations. */
  private meanDensity({ pairs, holdsParents }: Relocation): Density {
    const { family } = this;
    const { dim, point, gradient } = family;
    const { sd } = this.state;
    const center = new Float64Array(dim);
    const deviations = Array.from({ length: pairs }, () => new Float64Array(dim));
    for (const deviation of deviations) {
      this.rng.fillNormal(deviation);
      multiply(deviation, sd);
      if (holdsParents) for (const i of family.followedParents) deviation[i] = 0;
    }
    const valueAndGrad = (shift: Float64Array, slope: Float64Array): number => {
      let total = 0;
      this.shifted(shift, center);
      slope.fill(0);
      for (let draw = 0; draw < 2 * pairs; draw++) {
        point.set(center);
        addScaled(point, draw % 2 === 0 ? 1 : -1, deviations[draw >> 1]);
        total += family.evaluate() / (2 * pairs);
        addScaled(slope, 0.5 / pairs, gradient);
      }
      multiply(slope, sd);
      return total;
    };
    return { dim, valueAndGrad };
  }

  /** Makes `center` the mean, and then the anchor, which leaves the distribution as it is. False if it is too far. */
  private anchorAt(center: Float64Array): boolean {
    const { family } = this;
    const { sd, weights, pulls, anchorLoc, anchorScale } = this.state;
    const latents = family.toLatents(center);
    const next = family.anchorAt(latents);
    family.moveTo(latents);
    if (!Number.isFinite(largestMagnitude(family.point) + largestMagnitude(next.anchorLoc))) return false;
    for (let k = 0; k < weights.length; k++) {
      const ratio = next.anchorScale[k] / anchorScale[k];
      if (!(ratio < mostRescaling && ratio > 1 / mostRescaling)) return false;
    }
    for (let k = 0; k < weights.length; k++) {
      const ratio = next.anchorScale[k] / anchorScale[k];
      const follows = family.followsScale[k];
      const stretch = follows ? ratio / Math.sqrt(1 - weights[k] + weights[k] * ratio ** 2) : ratio ** (1 - weights[k]);
      sd[family.coordinates[k]] *= stretch;
      if (!follows) continue;
      pulls[k] = stretch ** 2 * (pulls[k] - weights[k] * (next.anchorLoc[k] - anchorLoc[k]));
      if (weights[k] < 1) weights[k] = Math.min(1, weights[k] * stretch ** 2);
    }
    anchorLoc.set(next.anchorLoc);
    anchorScale.set(next.anchorScale);
    this.centerOn(latents);
    return true;
  }
}

/** Long steps, until the ELBO has stopped setting records or the fit `isGoodEnough`. Returns whether it is. */
async function searchFor(fitter: Fitter, pacer: Pacer, isGoodEnough: () => boolean): Promise<boolean> {
  const leastRecord = 0.3 + 0.01 * fitter.state.mean.length;
  for (let round = 0, calm = 0, record = -Infinity; calm < search.calmRounds && round < search.mostRounds; round++) {
    await pacer.pauseIfDue();
    await fitter.reshape(1, search.rate);
    const mayEnd = isGoodEnough();
    const distance = fitter.relocate(mayEnd || calm === search.calmRounds - 2 ? deepClimb : search, 1);
    if (mayEnd && distance < settled.distance) {
      // A whole step, which leaves no trace of the weights that the search began with.
      await fitter.reshape(2, 1);
      if (isGoodEnough()) return true;
    }
    const isRecord = fitter.elbo > record + leastRecord;
    calm = isRecord || Number.isNaN(fitter.elbo) || distance > 10 ? 0 : calm + 1;
    if (isRecord) record = fitter.elbo;
  }
  return false;
}

export async function fitMeanField(family: CenteringFamily, start: MeanField, plan: FitPlan): Promise<MeanFieldFit> {
  const { learnWeights, effort, key, signal } = plan;
  const { batches, pairs } = efforts[effort];
  const fitter = new Fitter(family, start, learnWeights, Rng.from(foldKey(key, "fit").words));
  const pacer = new Pacer({ signal });
  const isGoodEnough = (): boolean => effort === "rough" && fitter.isSettled;
  signal?.throwIfAborted();
  let isDone = await searchFor(fitter, pacer, isGoodEnough);
  // Shrinking steps, which average the noise away.
  for (let round = 0; round < closing.rounds && !isDone; round++) {
    await pacer.pauseIfDue();
    const rate = 2 / (round + 3);
    await fitter.reshape(batches, rate);
    isDone = fitter.relocate({ ...closing, pairs }, rate) < settled.distance && isGoodEnough();
  }
  if (effort === "rough") return { ...fitter.state, elbo: fitter.elbo, isSettled: isDone };
  const rng = Rng.from(foldKey(key, "elbo").words);
  const last = await new ShapeEstimator(family, false).estimate(fitter.state, 2 * batches, rng);
  return { ...fitter.state, elbo: last?.elbo ?? NaN, isSettled: fitter.isSettled };
}
