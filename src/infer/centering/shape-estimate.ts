// How the standard deviations and the weights of a mean-field fit should change, estimated from a few draws. Both come
// from the residual score ∇log p − ∇log q, whose noise vanishes as the fit becomes exact (Roeder, Wu and Duvenaud 2017).
import type { Rng } from "../../tensor/random/rng.js";
import { addScaled } from "../optimize/vectors.js";
import { type CenteringFamily, drawsPerBatch, type Evaluation } from "./family.js";

export interface Gaussian {
  readonly mean: Float64Array;
  readonly sd: Float64Array;
}

export interface ShapeEstimate {
  readonly elbo: number;
  /** The mean curvature along each coordinate, in units of the fit's own: 1 where its standard deviation is right. */
  readonly precision: Float64Array;
  /** The natural-gradient step of each weight. NaN where the draws say nothing. */
  readonly weightSteps: Float64Array;
  /** Where the weight follows the scale: the line `force − stiffness·offset` that best gives the data's gradient. */
  readonly stiffness: Float64Array;
  readonly force: Float64Array;
}

const sumNames = ["curvature", "squares", "slope", "information", "offset", "force"] as const;

/** What one draw says. Each array is a term of a sum over draws. */
interface Evidence extends Record<(typeof sumNames)[number], Float64Array> {
  readonly logWeight: number;
  /** The length of the residual score. */
  readonly surprise: number;
}

export function drawNoise(dim: number, rng: Rng): Float64Array {
  return new Float64Array(dim).map(() => rng.normal());
}

/** A draw, its mirror image, and then for each group the draw with that group alone mirrored. */
function withMirrors(noise: Float64Array, groups: readonly Int32Array[]): Float64Array[] {
  const partly = groups.map((group) => {
    const mirrored = noise.slice();
    for (const i of group) mirrored[i] = -noise[i];
    return mirrored;
  });
  return [noise, noise.map((value) => -value), ...partly];
}

/** Only differences between a draw and its mirror images are used, since those are blind to any error in the mean. */
function examine(
  { coordinates, followsScale }: CenteringFamily,
  sd: Float64Array,
  noises: readonly Float64Array[],
  results: readonly Evaluation[],
): Evidence {
  const [noise] = noises;
  const [first, opposite] = results;
  let logWeight = (first.value + opposite.value) / 2;
  let surprise = 0;
  const curvature = noise.map((value, i) => {
    const score = 0.5 * (first.gradient[i] - opposite.gradient[i]) * sd[i];
    logWeight += 0.5 * value ** 2;
    surprise += (score + value) ** 2;
    return -score * value;
  });

  const [slope, information] = [new Float64Array(coordinates.length), new Float64Array(coordinates.length)];
  for (let group = 2; group < results.length; group++) {
    const { gradient, drift } = results[group];
    coordinates.forEach((i, k) => {
      if (followsScale[k]) return;
      const residual = (first.gradient[i] - gradient[i]) * sd[i] + noise[i] - noises[group][i];
      const moved = (first.drift[k] - drift[k]) / sd[i];
      slope[k] -= residual * moved;
      information[k] += moved ** 2;
      surprise += residual ** 2 / 4;
    });
  }
  followsScale.forEach((follows, k) => {
    if (!follows) return;
    const moved = first.offset[k] - opposite.offset[k];
    slope[k] = -(first.force[k] - opposite.force[k]) * moved;
    information[k] = moved ** 2;
  });
  const [offset, force] = (["offset", "force"] as const).map((name) =>
    first[name].map((value, k) => (value + opposite[name][k]) / 2),
  );
  const squares = noise.map((value) => value ** 2);
  return { logWeight, surprise: Math.sqrt(surprise), curvature, squares, slope, information, offset, force };
}

async function examineBatch(
  family: CenteringFamily,
  { mean, sd }: Gaussian,
  groups: readonly Int32Array[],
  rng: Rng,
): Promise<Evidence[]> {
  const draws = Array.from({ length: drawsPerBatch }, () => withMirrors(drawNoise(family.dim, rng), groups));
  const results = await family.evaluateAll(draws.flat().map((noise) => noise.map((x, i) => mean[i] + sd[i] * x)));
  return draws
    .map((noises, k) => examine(family, sd, noises, results.slice(k * noises.length, (k + 1) * noises.length)))
    .filter(({ logWeight, surprise }) => Number.isFinite(logWeight + surprise));
}

/** A rare draw that lands high on a wall would otherwise undo in one step all that has been learnt. */
const mostSurprise = 4;
/** A likelihood that only ever rises, as for a group of successes, is taken to peak this many of its deviations away. */
const farthestData = 3;

/** Returns nothing if the density is finite at none of the draws. */
export async function estimateShape(
  family: CenteringFamily,
  fit: Gaussian,
  batches: number,
  learnWeights: boolean,
  rng: Rng,
): Promise<ShapeEstimate | undefined> {
  const { dim, coordinates, parentGroups } = family;
  const sums = Object.fromEntries(
    sumNames.map((name, k) => [name, new Float64Array(k < 2 ? dim : coordinates.length)]),
  );
  let [logWeights, count, trusted] = [0, 0, 0];
  for (let batch = 0; batch < batches; batch++) {
    const evidence = await examineBatch(family, fit, learnWeights ? parentGroups : [], rng);
    const surprises = Float64Array.from(evidence, ({ surprise }) => surprise).sort();
    const limit = mostSurprise * Math.max(1, surprises[surprises.length >> 1]);
    for (const one of evidence) {
      const trust = Math.min(1, limit / one.surprise);
      for (const name of sumNames) addScaled(sums[name], trust, one[name]);
      trusted += trust;
      logWeights += one.logWeight;
      count++;
    }
  }
  if (count === 0) return undefined;
  const precision = sums.curvature.map((value, i) => value / sums.squares[i]);
  const stiffness = sums.slope.map((slope, k) =>
    Math.max(slope / sums.information[k], (sums.force[k] / trusted / farthestData) ** 2),
  );
  return {
    stiffness,
    force: sums.force.map((force, k) => (force + stiffness[k] * sums.offset[k]) / trusted),
    elbo: fit.sd.reduce((sum, sd) => sum + Math.log(sd), logWeights / count + 0.5 * dim * Math.log(2 * Math.PI)),
    precision,
    weightSteps: sums.slope.map((slope, k) => slope / (sums.information[k] * Math.max(1, precision[coordinates[k]]))),
  };
}
