// Dynamic models whose posteriors have closed forms.
import { Bernoulli, deterministic, Normal, observe, sample } from "../../../src/index.js";

export const normalDensity = (x, mean, sd) => Math.exp(-0.5 * ((x - mean) / sd) ** 2) / (sd * Math.sqrt(2 * Math.PI));

/** The mean and sd of values that have the given weights. */
export function momentsOf(values, weights) {
  const total = weights.reduce((sum, weight) => sum + weight);
  const average = (f) => values.reduce((sum, value, i) => sum + f(value) * weights[i], 0) / total;
  const mean = average((x) => x);
  return [mean, Math.sqrt(average((x) => (x - mean) ** 2))];
}

export const upTo = (count) => Array.from({ length: count }, (_, i) => i);

/** The mean and sd under an unnormalized density, by the midpoint rule. */
export function integrate(density, low, high) {
  const points = upTo(20_000).map((i) => low + ((i + 0.5) * (high - low)) / 20_000);
  return momentsOf(points, points.map(density));
}

function* failures(depth) {
  const stop = yield* sample(`stop${depth}`, Bernoulli(0.4));
  return stop.item() ? 0 : 1 + (yield* failures(depth + 1));
}

export function* geometric() {
  const n = yield* deterministic("n", yield* failures(0));
  yield* observe("y", Normal(n, 1), 2.5);
}
export const geometricWeights = upTo(60).map((n) => 0.6 ** n * normalDensity(2.5, n, 1));

/** Both the slope and the noise change at 0. */
export function* kinked() {
  const x = yield* sample("x", Normal(0, 1));
  yield* observe("y", x.item() > 0 ? Normal(x.mul(2), 1) : Normal(x, 2), 1);
}
export const kinkedDensity = (x) =>
  normalDensity(x, 0, 1) * (x > 0 ? normalDensity(1, 2 * x, 1) : normalDensity(1, x, 2));

/** An effect that may not exist. */
export function* spikeAndSlab() {
  const on = yield* sample("on", Bernoulli(0.5));
  const effect = on.item() ? yield* sample("effect", Normal(0, 2)) : 0;
  yield* observe("y", Normal(effect, 1), 2);
}
const slabOdds = normalDensity(2, 0, Math.sqrt(5)) / normalDensity(2, 0, 1);
export const slabShare = slabOdds / (1 + slabOdds);
export const slabEffect = [1.6, Math.sqrt(0.8)];
