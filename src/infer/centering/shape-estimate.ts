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
}

const sumNames = ["curvature", "squares", "slope", "information"] as const;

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
function examine({ coordinates }: CenteringFamily, sd: Float64Array, noises: readonly Float64Array[], results: readonly Evaluation[]): Evidence {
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
      const residual = (first.gradient[i] - gradient[i]) * sd[i] + noise[i] - noises[group][i];
      const moved = (first.drift[k] - drift[k]) / sd[i];
      slope[k] -= residual * moved;
      information[k] += moved ** 2;
      surprise += residual ** 2 / 4;
    });
  }
  return { logWeight, surprise: Math.sqrt(surprise), curvature, squares: noise.map((x) => x * x), slope, information };
}

async function examineBatch(family: CenteringFamily, { mean, sd }: Gaussian, groups: readonly Int32Array[], rng: Rng): Promise<Evidence[]> {
  const draws = Array.from({ length: drawsPerBatch }, () => withMirrors(drawNoise(family.dim, rng), groups));
  const results = await family.evaluateAll(draws.flat().map((noise) => noise.map((x, i) => mean[i] + sd[i] * x)));
  return draws
    .map((noises, k) => examine(family, sd, noises, results.slice(k * noises.length, (k + 1) * noises.length)))
    .filter(({ logWeight, surprise }) => Number.isFinite(logWeight + surprise));
}

/** A rare draw that lands high on a wall would otherwise undo in one step all that has been learnt. */
const mostSurprise = 4;

/** Returns nothing if the density is finite at none of the draws. */
export async function estimateShape(family: CenteringFamily, fit: Gaussian, batches: number, learnWeights: boolean, rng: Rng): Promise<ShapeEstimate | undefined> {
  const { dim, coordinates, parentGroups } = family;
  const zeros = (length: number): Float64Array => new Float64Array(length);
  const sums = { curvature: zeros(dim), squares: zeros(dim), slope: zeros(coordinates.length), information: zeros(coordinates.length) };
  let [logWeights, count] = [0, 0];
  for (let batch = 0; batch < batches; batch++) {
    const evidence = await examineBatch(family, fit, learnWeights ? parentGroups : [], rng);
    const surprises = Float64Array.from(evidence, ({ surprise }) => surprise).sort();
    const limit = mostSurprise * Math.max(1, surprises[surprises.length >> 1]);
    for (const one of evidence) {
      for (const name of sumNames) addScaled(sums[name], Math.min(1, limit / one.surprise), one[name]);
      logWeights += one.logWeight;
      count++;
    }
  }
  if (count === 0) return undefined;
  const precision = sums.curvature.map((value, i) => value / sums.squares[i]);
  return {
    elbo: fit.sd.reduce((sum, sd) => sum + Math.log(sd), logWeights / count + 0.5 * dim * Math.log(2 * Math.PI)),
    precision,
    weightSteps: sums.slope.map((slope, k) => slope / (sums.information[k] * Math.max(1, precision[coordinates[k]]))),
  };
}
