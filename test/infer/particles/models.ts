// A linear state-space model, written in several ways, and its exact answers.
import { Normal, observe, randomKey, sample, sequence, type Tensor, type TensorLike } from "../../../src/index.js";

export interface Series {
  y: number[];
}

export const decay = 0.8;

export function series(length: number, drift: number = 0): number[] {
  const noise = Normal(0, 1).sample(randomKey(7), [length, 2]).toArray<number[][]>();
  let x = 0;
  return noise.map(([shock, error]) => (x = decay * x + drift + shock) + error);
}

export function* steps(y: TensorLike, drift: TensorLike, isDynamic: boolean) {
  return yield* sequence(
    function* (before: Tensor, seen: Tensor) {
      const mean = before.mul(decay).add(drift);
      const x = yield* sample("x", Normal(isDynamic ? mean.item() : mean, 1));
      yield* observe("y", Normal(x, 1), seen);
      return [x, x];
    },
    0,
    y,
  );
}

export const linear = ({ y }: Series) => steps(y, 0, false);
export const dynamicLinear = ({ y }: Series) => steps(y, 0, true);

export function drifting(isDynamic: boolean) {
  return function* ({ y }: Series) {
    yield* steps(y, yield* sample("drift", Normal(0, 2)), isDynamic);
  };
}

/** The Kalman filter, and Rauch, Tung and Striebel's smoother. */
export function kalman(y: readonly number[], drift: number = 0) {
  const [means, variances]: number[][] = [[], []];
  let logEvidence = 0;
  for (const seen of y) {
    const [mean, variance] = [decay * (means.at(-1) ?? 0) + drift, decay ** 2 * (variances.at(-1) ?? 0) + 1];
    logEvidence -= ((seen - mean) ** 2 / (variance + 1) + Math.log(2 * Math.PI * (variance + 1))) / 2;
    means.push(mean + (variance / (variance + 1)) * (seen - mean));
    variances.push(variance / (variance + 1));
  }
  const smoothed = [...means];
  for (let t = y.length - 2; t >= 0; t--)
    smoothed[t] +=
      ((decay * variances[t]) / (decay ** 2 * variances[t] + 1)) * (smoothed[t + 1] - decay * means[t] - drift);
  return { logEvidence, means, sds: variances.map(Math.sqrt), smoothed };
}

/** The posterior of the drift, by quadrature. */
export function exactDrift(y: readonly number[]) {
  const grid = Array.from({ length: 1601 }, (_, i) => (i - 800) / 100);
  const masses = grid.map((d) => (0.01 * Math.exp(kalman(y, d).logEvidence - (d * d) / 8)) / Math.sqrt(8 * Math.PI));
  const moment = (power: number): number => masses.reduce((sum, mass, i) => sum + mass * grid[i] ** power, 0);
  const mean = moment(1) / moment(0);
  return { logEvidence: Math.log(moment(0)), mean, sd: Math.sqrt(moment(2) / moment(0) - mean ** 2) };
}
