// How the standard deviations and the weights of a mean-field fit should change, estimated from a few draws. Both come
// from the residual score ∇log p − ∇log q, whose noise vanishes as the fit becomes exact (Roeder, Wu and Duvenaud 2017).
import { addScaled, dot, multiply } from "../../common/vectors.js";
import type { Rng } from "../../tensor/random/rng.js";
import { type CenteringFamily, drawsPerBatch, type Evaluation } from "./family.js";

export interface Gaussian {
  readonly mean: Float64Array;
  readonly sd: Float64Array;
}

export interface ShapeEstimate {
  readonly elbo: number;
  /** The mean square of the residual score, in the fit's deviations: 0 if the fit is exact. */
  readonly misfit: number;
  /** The mean curvature along each coordinate, in units of the fit's own: 1 where its standard deviation is right. */
  readonly precision: Float64Array;
  /** The natural-gradient step of each weight. NaN where the draws say nothing. */
  readonly weightSteps: Float64Array;
  /** Where the weight follows the scale: the line `force − stiffness·offset` that best gives the data's gradient. */
  readonly stiffness: Float64Array;
  readonly force: Float64Array;
}

/** What one draw says, or the sum of what many say. */
class Evidence {
  /** The arrays below, end to end. */
  readonly all: Float64Array;
  /** For each coordinate. */
  readonly curvature: Float64Array;
  readonly squares: Float64Array;
  /** For each weight. */
  readonly slope: Float64Array;
  readonly information: Float64Array;
  readonly offset: Float64Array;
  readonly force: Float64Array;
  logWeight = NaN;
  /** The squared length of the residual score. */
  surprise = NaN;
  /** The same of the part that a draw shares with its mirror image, in which a funnel shows. */
  bend = NaN;

  constructor({ dim, coordinates: { length } }: CenteringFamily) {
    this.all = new Float64Array(2 * dim + 4 * length);
    let end = 0;
    const next = (size: number): Float64Array => this.all.subarray(end, (end += size));
    [this.curvature, this.squares] = [dim, dim].map(next);
    [this.slope, this.information, this.offset, this.force] = [length, length, length, length].map(next);
  }
}

/** A rare draw that lands high on a wall would otherwise undo in one step all that has been learnt. */
const mostSurprise = 4;
/** A likelihood that only ever rises, as for a group of successes, is taken to peak this many of its deviations away. */
const farthestData = 3;

/**
 * Each draw is evaluated with its mirror image, and then for each group of parents with that group alone mirrored.
 * Only the differences are used, since those are blind to any error in the mean.
 */
export class ShapeEstimator {
  private readonly family: CenteringFamily;
  private readonly groups: readonly Int32Array[];
  /** The weights that follow their scales, and the others. */
  private readonly following: readonly number[];
  private readonly fixed: readonly number[];
  private readonly noises: readonly Float64Array[];
  private readonly points: readonly Float64Array[];
  private readonly evidence: readonly Evidence[];
  private readonly sums: Evidence;
  private readonly work: Float64Array;

  constructor(family: CenteringFamily, learnWeights: boolean) {
    const vectors = (length: number): Float64Array[] => Array.from({ length }, () => new Float64Array(family.dim));
    const weights = learnWeights ? [...family.coordinates.keys()] : [];
    this.family = family;
    this.groups = learnWeights ? family.parentGroups : [];
    this.following = weights.filter((k) => family.followsScale[k]);
    this.fixed = weights.filter((k) => !family.followsScale[k]);
    this.noises = vectors(drawsPerBatch);
    this.points = vectors(drawsPerBatch * (2 + this.groups.length));
    this.evidence = this.noises.map(() => new Evidence(family));
    this.sums = new Evidence(family);
    this.work = new Float64Array(family.dim);
  }

  /** Returns nothing if the density is finite at none of the draws. */
  async estimate(fit: Gaussian, batches: number, rng: Rng): Promise<ShapeEstimate | undefined> {
    let [logWeights, misfits, count, trusted] = [0, 0, 0, 0];
    this.sums.all.fill(0);
    for (let batch = 0; batch < batches; batch++) {
      for (let draw = 0; draw < drawsPerBatch; draw++) this.placeDraw(draw, fit, rng);
      const results = await this.family.evaluateAll(this.points);
      for (let draw = 0; draw < drawsPerBatch; draw++) this.examine(draw, fit, results);
      const finite = this.evidence.filter(({ logWeight, surprise }) => Number.isFinite(logWeight + surprise));
      const surprises = finite.map(({ surprise }) => surprise).sort((a, b) => a - b);
      const usual = Math.max(1, surprises[surprises.length >> 1]);
      for (const { all, surprise, bend, logWeight } of finite) {
        const trust = Math.min(1, mostSurprise * Math.sqrt(usual / surprise));
        addScaled(this.sums.all, trust, all);
        trusted += trust;
        logWeights += logWeight;
        misfits += (surprise + bend) / fit.sd.length;
        count++;
      }
    }
    if (count === 0) return undefined;
    return { elbo: logWeights / count + logNormalizer(fit.sd), misfit: misfits / count, ...this.conclude(trusted) };
  }

  private placeDraw(draw: number, { mean, sd }: Gaussian, rng: Rng): void {
    const { groups, points, work } = this;
    const row = draw * (2 + groups.length);
    rng.fillNormal(this.noises[draw]);
    work.set(this.noises[draw]);
    multiply(work, sd);
    for (let side = 0; side < 2; side++) {
      points[row + side].set(mean);
      addScaled(points[row + side], side === 0 ? 1 : -1, work);
    }
    for (let group = 0; group < groups.length; group++) {
      const point = points[row + 2 + group];
      point.set(points[row]);
      for (let j = 0; j < groups[group].length; j++) point[groups[group][j]] = points[row + 1][groups[group][j]];
    }
  }

  private examine(draw: number, { sd }: Gaussian, results: readonly Evaluation[]): void {
    const { groups, points, work } = this;
    const row = draw * (2 + groups.length);
    const noise = this.noises[draw];
    const evidence = this.evidence[draw];
    const { curvature, squares } = evidence;
    evidence.all.fill(0);
    evidence.logWeight = (results[row].value + results[row + 1].value + dot(noise, noise)) / 2;

    work.set(results[row].gradient);
    addScaled(work, 1, results[row + 1].gradient);
    multiply(work, sd);
    evidence.bend = dot(work, work) / 4;

    addScaled(curvature, 0.5, results[row + 1].gradient);
    addScaled(curvature, -0.5, results[row].gradient);
    multiply(curvature, sd);
    work.set(noise);
    addScaled(work, -1, curvature);
    evidence.surprise = dot(work, work);
    multiply(curvature, noise);
    squares.set(noise);
    multiply(squares, noise);

    for (let other = row + 2; other < row + 2 + groups.length; other++) {
      work.set(points[row]);
      addScaled(work, -1, points[other]);
      this.examineDrift(evidence, sd, work, results[row], results[other]);
    }
    this.examineForce(evidence, results[row], results[row + 1]);
  }

  /** A weight is wrong if its coordinate's residual score changes as its parents move. The points are `apart`. */
  private examineDrift(
    evidence: Evidence,
    sd: Float64Array,
    apart: Float64Array,
    first: Evaluation,
    other: Evaluation,
  ): void {
    const { fixed, family } = this;
    let squares = 0;
    for (let j = 0; j < fixed.length; j++) {
      const k = fixed[j];
      const i = family.coordinates[k];
      const residual = (first.gradient[i] - other.gradient[i]) * sd[i] + apart[i] / sd[i];
      const moved = (first.drift[k] - other.drift[k]) / sd[i];
      evidence.slope[k] -= residual * moved;
      evidence.information[k] += moved * moved;
      squares += residual * residual;
    }
    evidence.surprise += squares / 4;
  }

  /** The terms of a regression of the data's gradient on the element. */
  private examineForce(evidence: Evidence, first: Evaluation, opposite: Evaluation): void {
    const { following } = this;
    for (let j = 0; j < following.length; j++) {
      const k = following[j];
      const moved = first.offset[k] - opposite.offset[k];
      evidence.slope[k] = (opposite.force[k] - first.force[k]) * moved;
      evidence.information[k] = moved * moved;
      evidence.offset[k] = (first.offset[k] + opposite.offset[k]) / 2;
      evidence.force[k] = (first.force[k] + opposite.force[k]) / 2;
    }
  }

  private conclude(trusted: number): Omit<ShapeEstimate, "elbo" | "misfit"> {
    const { curvature, squares, slope, information, offset, force } = this.sums;
    const { coordinates } = this.family;
    const precision = curvature.slice();
    const [weightSteps, stiffness, intercept] = [slope.slice(), slope.slice(), force.slice()];
    for (let i = 0; i < precision.length; i++) precision[i] /= squares[i];
    for (let k = 0; k < coordinates.length; k++) {
      weightSteps[k] /= information[k] * Math.max(1, precision[coordinates[k]]);
      stiffness[k] = Math.max(slope[k] / information[k], (force[k] / trusted / farthestData) ** 2);
      intercept[k] = (force[k] + stiffness[k] * offset[k]) / trusted;
    }
    return { precision, weightSteps, stiffness, force: intercept };
  }
}

function logNormalizer(sd: Float64Array): number {
  let sum = 0.5 * sd.length * Math.log(2 * Math.PI);
  for (let i = 0; i < sd.length; i++) sum += Math.log(sd[i]);
  return sum;
}
