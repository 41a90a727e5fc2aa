// Poisson and binomial draws: by inversion for a small mean, and otherwise by transformed rejection, whose cost does
// not grow. The constants are those of PTRS and BTRS, in Hörmann (1993), "The transformed rejection method for
// generating Poisson random variables" and "The generation of binomial random variates".
import { scalarProgram } from "../evaluate-scalar.js";
import { type Graph, traceGraph } from "../graph.js";
import { logPoissonMass } from "../special/saddle-point.js";
import type { Rng } from "./rng.js";

/** Rejection is valid from 10 up, but until here inversion is quicker. */
const leastMeanForRejection = 30;

let massGraph: Graph | undefined;

/** `logPoissonMass` on plain numbers. */
function logMass(k: number, rate: number): number {
  massGraph ??= traceGraph([[], []], "an argument of logPoissonMass", (args) => [logPoissonMass(args[0], args[1])]);
  const { inputs, run } = scalarProgram(massGraph);
  inputs[0] = k;
  inputs[1] = rate;
  return run();
}

/** Walks up from 0, given its probability and the ratio of each probability to the one before. */
function byInversion(rng: Rng, atZero: number, ratio: (k: number) => number): number {
  // Rounding can leave the total a little short of 1, and then the walk starts again.
  for (;;) {
    let left = rng.uniform();
    for (let k = 0, mass = atZero; mass > 0; mass *= ratio(++k)) {
      left -= mass;
      if (left <= 0) return k;
    }
  }
}

interface Hat {
  readonly mean: number;
  readonly shift: number;
  readonly a: number;
  readonly b: number;
  /** Below this height the middle of the hat lies wholly under the distribution. */
  readonly squeeze: number;
  readonly most: number;
  /** The log probability of k, on the scale of the hat. */
  logHeight(k: number): number;
}

function byRejection(rng: Rng, { mean, shift, a, b, squeeze, most, logHeight }: Hat): number {
  // A huge mean has few bits left for a fraction, so its whole part is added after rounding down.
  const whole = Math.floor(mean);
  for (;;) {
    const [u, v] = [rng.uniform() - 0.5, rng.uniform()];
    const edge = 0.5 - Math.abs(u);
    const k = whole + Math.floor(((2 * a) / edge + b) * u + (mean - whole) + shift);
    if (k < 0 || k > most) continue;
    if ((edge >= 0.07 && v <= squeeze) || Math.log(v / (a / (edge * edge) + b)) <= logHeight(k)) return k;
  }
}

export function poissonVariate(rng: Rng, rate: number): number {
  if (!(rate >= 0)) return NaN;
  if (rate < leastMeanForRejection) return byInversion(rng, Math.exp(-rate), (k) => rate / k);
  // Beyond this the standard deviation is less than the gap between neighboring doubles.
  if (rate > 1e34) return rate;
  const b = 0.931 + 2.53 * Math.sqrt(rate);
  return byRejection(rng, {
    mean: rate,
    shift: 0.43,
    a: -0.059 + 0.02483 * b,
    b,
    squeeze: 0.9277 - 3.6224 / (b - 2),
    most: Infinity,
    logHeight: (k) => logMass(k, rate) - Math.log(1.1239 + 1.1328 / (b - 3.4)),
  });
}

export function binomialVariate(rng: Rng, n: number, p: number): number {
  if (!(Number.isInteger(n) && n >= 0 && p >= 0 && p <= 1)) return NaN;
  if (p > 0.5) return n - binomialVariate(rng, n, 1 - p);
  const mean = n * p;
  const ratio = (k: number): number => ((n - k + 1) * p) / (k * (1 - p));
  if (mean < leastMeanForRejection) return byInversion(rng, Math.exp(n * Math.log1p(-p)), ratio);
  const deviation = Math.sqrt(mean * (1 - p));
  const b = 1.15 + 2.53 * deviation;
  const mode = Math.floor(mean + p);
  const logOverMode = (k: number): number => {
    // Successes and failures are two Poisson counts, given their total. Near the mode, a product is quicker.
    if (Math.abs(k - mode) > 500) {
      return logMass(k, mean) + logMass(n - k, n - mean) - logMass(mode, mean) - logMass(n - mode, n - mean);
    }
    let product = 1;
    for (let i = Math.abs(k - mode); i > 0; i--) product *= ratio(Math.min(k, mode) + i);
    return k < mode ? -Math.log(product) : Math.log(product);
  };
  return byRejection(rng, {
    mean,
    shift: 0.5,
    a: -0.0873 + 0.0248 * b + 0.01 * p,
    b,
    squeeze: 0.92 - 4.2 / b,
    most: n,
    logHeight: (k) => logOverMode(k) - Math.log((2.83 + 5.1 / b) * deviation),
  });
}
