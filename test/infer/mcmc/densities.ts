// Hand-written densities, and small tools for checking draws from them.
import { Summarizer } from "../../../src/diagnostics/summarize.js";
import { runChains } from "../../../src/infer/mcmc/run-chains.js";
import { resolveSettings } from "../../../src/infer/mcmc/settings.js";
import { randomKey } from "../../../src/tensor/random/key.js";
import { Rng } from "../../../src/tensor/random/rng.js";

export const rngOf = (seed) => Rng.from(randomKey(seed).words);

/** Independent coordinates, each given as a function from x to its log density and derivative. */
export function product(...factors) {
  return {
    dim: factors.length,
    valueAndGrad(x, grad) {
      let total = 0;
      for (let i = 0; i < factors.length; i++) {
        const [value, slope] = factors[i](x[i]);
        total += value;
        grad[i] = slope;
      }
      return total;
    },
  };
}

export function gaussian(scales, means = scales.map(() => 0)) {
  return {
    dim: scales.length,
    valueAndGrad(x, grad) {
      let total = 0;
      for (let i = 0; i < scales.length; i++) {
        const z = (x[i] - means[i]) / scales[i];
        total -= 0.5 * z * z;
        grad[i] = -z / scales[i];
      }
      return total;
    },
  };
}

/** Two unit normals with correlation `rho`. */
export function correlated(rho) {
  return {
    dim: 2,
    valueAndGrad(x, grad) {
      grad[0] = (rho * x[1] - x[0]) / (1 - rho * rho);
      grad[1] = (rho * x[0] - x[1]) / (1 - rho * rho);
      return 0.5 * (x[0] * grad[0] + x[1] * grad[1]);
    },
  };
}

/** The logarithm of a Gamma(shape, 1) variable. */
export const logGamma = (shape) => (x) => [shape * x - Math.exp(x), shape - Math.exp(x)];
export const laplace = (x) => [-Math.abs(x), -Math.sign(x)];
export const logistic = (x) => [-Math.abs(x) - 2 * Math.log1p(Math.exp(-Math.abs(x))), -Math.tanh(x / 2)];
export const studentT = (df) => (x) => [(-(df + 1) / 2) * Math.log1p((x * x) / df), (-(df + 1) * x) / (df + x * x)];
export const normal = (x) => [-0.5 * x * x, -x];

/** Non-centered, over mu, log tau and the standardized effects. */
export const eightSchools = {
  dim: 10,
  y: [28, 8, -3, 7, -1, 1, 18, 12],
  sigma: [15, 10, 16, 11, 9, 11, 10, 18],
  valueAndGrad(x, grad) {
    const tau = Math.exp(x[1]);
    let total = -(x[0] ** 2) / 50 + x[1] - Math.log1p(tau ** 2 / 25);
    grad[0] = -x[0] / 25;
    grad[1] = 1 - (2 * tau ** 2) / (25 + tau ** 2);
    for (let j = 0; j < 8; j++) {
      const z = x[2 + j];
      const residual = (this.y[j] - x[0] - tau * z) / this.sigma[j];
      total -= 0.5 * (z * z + residual * residual);
      grad[0] += residual / this.sigma[j];
      grad[1] += (residual * tau * z) / this.sigma[j];
      grad[2 + j] = (residual * tau) / this.sigma[j] - z;
    }
    return total;
  },
};

/** Runs chains from `start`, or from points uniform on (−2, 2). */
export function sampleFrom(density, { method = "nuts", seed = 1, start, inverseMetric, ...options } = {}) {
  const settings = resolveSettings(method, options);
  const rng = rngOf(seed + 1000);
  const starts = Array.from({ length: settings.chains }, () => ({
    position: Float64Array.from({ length: density.dim }, (_, i) => start?.[i] ?? 4 * rng.uniform() - 2),
    inverseMetric,
  }));
  return runChains(density, starts, settings, randomKey(seed));
}

/** The summary of a function of the draws. */
export function summarize(results, f) {
  const dim = results[0].inverseMetric.length;
  const draws = results[0].statistics.energy.length;
  const values = results.flatMap(({ positions }) =>
    Array.from({ length: draws }, (_, i) => f(positions.subarray(i * dim, (i + 1) * dim))),
  );
  return new Summarizer(results.length, draws).summarize(Float64Array.from(values));
}

export const sum = (values) => values.reduce((total, value) => total + value, 0);
export const mean = (values) => sum(values) / values.length;
export const meanAcceptance = (results) => mean(results.map(({ statistics }) => mean(statistics.acceptance)));
