// How the standard deviations and the weights of a mean-field fit should change, estimated from a few draws. Both come
// from the residual score ∇log p − ∇log q, whose noise vanishes as the fit becomes exact (Roeder, Wu and Duvenaud 2017).
import type { Rng } from "../../tensor/random/rng.js";
import type { CenteringFamily } from "./family.js";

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

/** What one draw says. Every array is a term of a sum over draws. */
interface Evidence {
  readonly logWeight: number;
  /** The length of the residual score. */
  readonly surprise: number;
  readonly curvature: Float64Array;
  readonly squares: Float64Array;
  readonly slope: Float64Array;
  readonly information: Float64Array;
}

export function drawNoise(dim: number, rng: Rng): Float64Array {
  return new Float64Array(dim).map(() => rng.normal());
}

export function evaluateAt(family: CenteringFamily, { mean, sd }: Gaussian, noise: Float64Array, sign: number): number {
  const { point } = family;
  for (let i = 0; i < point.length; i++) point[i] = mean[i] + sign * sd[i] * noise[i];
  return family.evaluate();
}

/** Only differences between a draw and its mirror images are used, since those are blind to any error in the mean. */
function examine(family: CenteringFamily, fit: Gaussian, noise: Float64Array, learnWeights: boolean): Evidence {
  const { coordinates, gradient, drift } = family;
  const { sd } = fit;
  const first = evaluateAt(family, fit, noise, 1);
  const [firstGradient, firstDrift] = [gradient.slice(), drift.slice()];
  let logWeight = (first + evaluateAt(family, fit, noise, -1)) / 2;
  let surprise = 0;
  const curvature = noise.map((value, i) => {
    const score = 0.5 * (firstGradient[i] - gradient[i]) * sd[i];
    logWeight += 0.5 * value ** 2;
    surprise += (score + value) ** 2;
    return -score * value;
  });

  const [slope, information] = [new Float64Array(drift.length), new Float64Array(drift.length)];
  for (const group of learnWeights ? family.parentGroups : []) {
    const mirrored = noise.slice();
    for (const i of group) mirrored[i] = -noise[i];
    evaluateAt(family, fit, mirrored, 1);
    coordinates.forEach((i, k) => {
      const residual = (firstGradient[i] - gradient[i]) * sd[i] + noise[i] - mirrored[i];
      const moved = (firstDrift[k] - drift[k]) / sd[i];
      slope[k] -= residual * moved;
      information[k] += moved ** 2;
      surprise += residual ** 2 / 4;
    });
  }
  return { logWeight, surprise: Math.sqrt(surprise), curvature, squares: noise.map((x) => x * x), slope, information };
}

/** A rare draw that lands high on a wall would otherwise undo in one step all that has been learnt. */
const mostSurprise = 4;

/** Returns nothing if the density is finite at none of the draws. */
export function estimateShape(
  family: CenteringFamily,
  fit: Gaussian,
  draws: number,
  learnWeights: boolean,
  rng: Rng,
): ShapeEstimate | undefined {
  const evidence = Array.from({ length: draws }, () =>
    examine(family, fit, drawNoise(family.dim, rng), learnWeights),
  ).filter(({ logWeight, surprise }) => Number.isFinite(logWeight + surprise));
  if (evidence.length === 0) return undefined;
  const surprises = Float64Array.from(evidence, ({ surprise }) => surprise).sort();
  const limit = mostSurprise * Math.max(1, surprises[surprises.length >> 1]);
  const total = (part: "curvature" | "squares" | "slope" | "information"): Float64Array => {
    const sum = new Float64Array(evidence[0][part].length);
    for (const one of evidence) {
      const trust = Math.min(1, limit / one.surprise);
      one[part].forEach((value, i) => (sum[i] += trust * value));
    }
    return sum;
  };
  const [squares, information] = [total("squares"), total("information")];
  const precision = total("curvature").map((value, i) => value / squares[i]);
  const entropy = fit.sd.reduce((sum, sd) => sum + Math.log(sd), 0.5 * family.dim * Math.log(2 * Math.PI));
  return {
    elbo: evidence.reduce((sum, { logWeight }) => sum + logWeight / evidence.length, entropy),
    precision,
    weightSteps: total("slope").map(
      (slope, k) => slope / (information[k] * Math.max(1, precision[family.coordinates[k]])),
    ),
  };
}
