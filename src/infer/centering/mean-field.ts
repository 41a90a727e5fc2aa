// Fits a mean-field Gaussian and the centering weights together, by maximizing the ELBO (Gorinova, Moore and Hoffman
// 2020). The paper uses Adam. Here every step is in units that the fit itself supplies, so that nothing depends on the
// scale of the data and a few thousand gradients are enough:
//
// - The anchors follow the mean, so changing a weight changes how a latent depends on its parents, not where it is.
// - Weights and standard deviations take natural-gradient steps, estimated from the residual score ∇log p − ∇log q,
//   whose noise vanishes as the fit becomes exact (Roeder, Wu and Duvenaud 2017).
// - The mean is moved by L-BFGS on a few fixed draws, which gets down long, narrow valleys.
import type { Rng } from "../../tensor/random/rng.js";
import { maximize } from "../optimize/lbfgs.js";
import { yieldToEventLoop } from "../threads/event-loop.js";
import type { CenteringFamily, Weights } from "./family.js";

export interface MeanField extends Weights {
  readonly mean: Float64Array;
  readonly sd: Float64Array;
}

export interface MeanFieldFit extends MeanField {
  /** NaN if the density is not finite at the fit's draws. */
  readonly elbo: number;
}

export interface FitPlan {
  /** False holds the weights where they start. */
  readonly learnWeights: boolean;
  /** Multiplies the number of draws in the closing rounds. */
  readonly effort: number;
  readonly signal?: AbortSignal;
}

const K = (globalThis as any).KNOBS ?? {};
const search = {
  mostRounds: K.most ?? 100,
  calmRounds: K.calm ?? 5,
  pairs: K.sp ?? 6,
  meanPairs: K.smp ?? 2,
  iterations: K.si ?? 8,
};
const closing = { rounds: K.cr ?? 12, pairs: K.cp ?? 24, meanPairs: K.cmp ?? 4, iterations: K.ci ?? 4 };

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

class Fitter {
  state: MeanField;
  private readonly family: CenteringFamily;
  private readonly rng: Rng;
  private readonly point: Float64Array;

  constructor(family: CenteringFamily, start: MeanField, rng: Rng) {
    this.family = family;
    this.rng = rng;
    this.state = structuredClone(start);
    this.point = new Float64Array(family.dim);
    family.select(this.state);
  }

  /**
   * Steps the standard deviations and the weights by the share `rate` of a Newton step. Returns the ELBO before the
   * step, and the largest factor by which a standard deviation seemed wrong.
   */
  reshape(pairs: number, rate: number, learnWeights: boolean): { elbo: number; misfit: number } {
    const { family } = this;
    const { dim, coordinates, gradient, drift } = family;
    const { mean, sd, weights } = this.state;
    const [curvature, squares] = [new Float64Array(dim), new Float64Array(dim)];
    const [slope, information] = [new Float64Array(weights.length), new Float64Array(weights.length)];
    const [firstGradient, firstDrift] = [new Float64Array(dim), new Float64Array(weights.length)];
    let [total, usable] = [0, 0];
    for (let pair = 0; pair < pairs; pair++) {
      const noise = this.noise();
      const first = this.evaluate(mean, noise, 1);
      firstGradient.set(gradient);
      firstDrift.set(drift);
      const both = first + this.evaluate(mean, noise, -1);
      if (!Number.isFinite(both) || !gradient.every((value, i) => Number.isFinite(value + firstGradient[i]))) continue;
      usable++;
      total += both / 2;
      // Differences within a pair are blind to any error in the mean.
      for (let i = 0; i < dim; i++) {
        firstGradient[i] = 0.5 * (firstGradient[i] - gradient[i]) * sd[i];
        curvature[i] -= firstGradient[i] * noise[i];
        squares[i] += noise[i] ** 2;
        total += 0.5 * noise[i] ** 2;
      }
      coordinates.forEach((i, k) => {
        const moved = (0.5 * (firstDrift[k] - drift[k])) / sd[i];
        slope[k] -= (firstGradient[i] + noise[i]) * moved;
        information[k] += moved ** 2;
      });
    }
    if (usable === 0) {
      sd.forEach((value, i) => (sd[i] = value / 4));
      return { elbo: NaN, misfit: Infinity };
    }
    const elbo = total / usable + sd.reduce((sum, value) => sum + Math.log(value), 0.5 * dim * Math.log(2 * Math.PI));
    const precision = curvature.map((value, i) => value / squares[i]);
    coordinates.forEach((i, k) => {
      const step = slope[k] / (information[k] * Math.max(1, precision[i]));
      if (learnWeights && Number.isFinite(step)) weights[k] = clamp(weights[k] + rate * clamp(step, -0.5, 0.5), 0, 1);
    });
    precision.forEach((value, i) => (sd[i] /= Math.sqrt(Math.max(1 + rate * (value - 1), 1 - rate, 0.25))));
    family.select(this.state);
    return { elbo, misfit: precision.reduce((most, value) => Math.max(most, value, 1 / Math.max(value, 0.01)), 1) };
  }

  /** Moves the mean the share `rate` of the way to the best one for some fixed draws. Returns the ELBO's gain. */
  relocate(pairs: number, maxIterations: number, rate: number): number {
    const { family } = this;
    const { dim, gradient } = family;
    const { mean, sd } = this.state;
    const draws = Array.from({ length: pairs }, () => this.noise());
    const moved = (shift: Float64Array): Float64Array => mean.map((value, i) => value + sd[i] * shift[i]);
    let before: number | undefined;
    const valueAndGrad = (shift: Float64Array, slope: Float64Array): number => {
      const center = moved(shift);
      let total = 0;
      slope.fill(0);
      for (const noise of draws) {
        for (const sign of [1, -1]) {
          total += this.evaluate(center, noise, sign) / (2 * pairs);
          for (let i = 0; i < dim; i++) slope[i] += (gradient[i] * sd[i]) / (2 * pairs);
        }
      }
      before ??= total;
      return total;
    };
    const { position, value } = maximize({ dim, valueAndGrad }, new Float64Array(dim), { maxIterations });
    if (!(value >= before!) || !Number.isFinite(value)) return NaN;
    this.anchorAt(moved(position.map((shift) => rate * shift)));
    return value - before!;
  }

  /** Makes `center` the mean and the anchor. The distribution is the same as if it had only become the mean. */
  private anchorAt(center: Float64Array): void {
    const { family } = this;
    const values = family.anchorAt(center);
    if (!values.every(Number.isFinite)) return;
    const anchored = readAnchoring(values, family.dim);
    const { sd, weights, anchorScale } = this.state;
    family.coordinates.forEach((i, k) => (sd[i] *= (anchored.anchorScale[k] / anchorScale[k]) ** (1 - weights[k])));
    this.state = { sd, weights, ...anchored };
    family.select(this.state);
  }

  private noise(): Float64Array {
    return this.point.map(() => this.rng.normal());
  }

  private evaluate(center: Float64Array, noise: Float64Array, sign: number): number {
    const { point } = this;
    const { sd } = this.state;
    for (let i = 0; i < point.length; i++) point[i] = center[i] + sign * sd[i] * noise[i];
    return this.family.evaluate(point);
  }
}

export async function fitMeanField(
  family: CenteringFamily,
  start: MeanField,
  plan: FitPlan,
  rng: Rng,
): Promise<MeanFieldFit> {
  const { learnWeights, effort, signal } = plan;
  const fitter = new Fitter(family, start, rng);
  const pause = async (): Promise<void> => {
    await yieldToEventLoop();
    signal?.throwIfAborted();
  };
  // Full steps, until the mean has stopped gaining more than the noise of its few draws allows.
  let round = 0;
  for (let calm = 0; calm < search.calmRounds && round < search.mostRounds; round++) {
    await pause();
    const { misfit, elbo } = fitter.reshape(search.pairs, K.rate ?? 0.7, learnWeights);
    const gain = fitter.relocate(search.meanPairs, search.iterations, 1);
    if (K.log)
      console.log(
        round,
        elbo.toFixed(2),
        misfit.toFixed(1),
        gain.toFixed(2),
        family.gradients,
        fitter.state.weights.slice(0, 4).join(" "),
      );
    calm = gain < 1 + 0.05 * family.dim ? calm + 1 : 0;
  }
  // Shrinking steps, which average the noise away.
  for (let round = 0; round < closing.rounds; round++) {
    await pause();
    const rate = (K.r0 ?? 2) / (round + (K.r1 ?? 3));
    const { elbo } = fitter.reshape(closing.pairs * effort, rate, learnWeights);
    const gain = fitter.relocate(closing.meanPairs * effort, closing.iterations, rate);
    if (K.log)
      console.log(
        "c",
        round,
        elbo.toFixed(2),
        gain.toFixed(2),
        family.gradients,
        fitter.state.weights.slice(0, 4).join(" "),
      );
  }
  const { elbo } = fitter.reshape(2 * closing.pairs * effort, 0, false);
  return { ...fitter.state, elbo };
}
