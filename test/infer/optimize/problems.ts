import { Bernoulli, type Density, deterministic, HalfCauchy, Normal, observe, sample, StudentT } from "effigy-ppl";

export function* schools() {
  const mu = yield* sample("mu", Normal(0, 5));
  const tau = yield* sample("tau", HalfCauchy(5));
  const theta = yield* sample("theta", Normal(mu, tau), { shape: [8] });
  yield* observe("y", Normal(theta, [15, 10, 16, 11, 9, 11, 10, 18]), [28, 8, -3, 7, -1, 1, 18, 12]);
}

const years = Array.from({ length: 30 }, (_, i) => 3950 + i);
const readings = years.map((year) => 0.02 * year - 70 + Math.sin(year));

/** Intercept and slope have a correlation of about −0.999997. */
export function* trend() {
  const a = yield* sample("a", Normal(0, 100));
  const b = yield* sample("b", Normal(0, 1));
  yield* deterministic("atStart", a.add(b.mul(3950)));
  yield* observe("y", Normal(a.add(b.mul(years)), 1), readings);
}

/** The posterior and the evidence of `trend`. */
export const exactTrend = (() => {
  const sum = (f: (x: number, y: number) => number) => years.reduce((total, x, i) => total + f(x, readings[i]), 0);
  const [p, q, r] = [30 + 1e-4, sum((x) => x), sum((x) => x * x) + 1];
  const [u, v, determinant] = [sum((_, y) => y), sum((x, y) => x * y), p * r - q * q];
  const [a, b] = [(r * u - q * v) / determinant, (p * v - q * u) / determinant];
  const squares = sum((x, y) => (y - a - b * x) ** 2) + (a / 100) ** 2 + b ** 2;
  const logEvidence = -squares / 2 - 15 * Math.log(2 * Math.PI) - Math.log(100) - Math.log(determinant) / 2;
  return { a, b, sdA: Math.sqrt(r / determinant), sdB: Math.sqrt(p / determinant), logEvidence };
})();

/** Independent normal coordinates, each with its mean three standard deviations above 0. */
export function gaussian(scales: readonly number[], constant = 0): Density {
  return {
    dim: scales.length,
    valueAndGrad(x, grad) {
      let value = 0;
      scales.forEach((scale, i) => {
        const z = x[i] / scale - 3;
        value -= (z * z) / 2;
        grad[i] = -z / scale;
      });
      return value + constant;
    },
  };
}

export function rosenbrock(constant = 0): Density {
  return {
    dim: 2,
    valueAndGrad([x, y], grad) {
      grad.set([400 * x * (y - x * x) + 2 * (1 - x), -200 * (y - x * x)]);
      return constant - 100 * (y - x * x) ** 2 - (1 - x) ** 2;
    },
  };
}

export const codesOf = ({ warnings }: { warnings: readonly { code: string }[] }) => warnings.map(({ code }) => code);

/** The mode is from scipy.optimize.root on the gradient, and the evidence from the Hessian worked out by hand. */
export const logistic = {
  *model() {
    const beta = yield* sample("beta", StudentT(4, 0, 2.5), { shape: [2] });
    const x = Array.from({ length: 10 }, (_, i) => [1, i / 2 - 2]);
    yield* observe("y", Bernoulli({ logits: beta.mul(x).sum(1) }), [0, 0, 1, 0, 0, 1, 1, 0, 1, 1]);
  },
  mode: [-0.18733748929548277, 0.8291432110385742],
  logDensity: -9.30424558660087,
  laplaceEvidence: -8.413219218213117,
};
