import {
  constraints,
  Dirichlet,
  HalfCauchy,
  HalfNormal,
  LKJCholesky,
  MultivariateNormal,
  Normal,
  observe,
  plate,
  run,
  sample,
  tensor,
  trace,
  Uniform,
} from "../../../../src/index.js";
import { randomTensor, rngFor } from "../../../support/numeric.js";

export const noisyFamilies = ["meanField", "fullRank", "lowRank", "structured", "flow"] as const;

/** Every kind of support at once, with 14 free values. */
export function* constrained() {
  const a = yield* sample("a", Uniform(0, 1));
  const b = yield* sample("b", Uniform(0, a.neg().add(1)));
  const sigma = yield* sample("sigma", HalfCauchy(b));
  const weights = yield* sample("weights", Dirichlet([1, 2, 3]));
  const L = yield* sample("L", LKJCholesky(3, 2));
  const means = yield* sample("means", Normal(0, sigma), { shape: [3], constraint: constraints.ordered });
  const x = yield* sample("x", MultivariateNormal(means, { scaleTril: L }));
  yield* observe("y", Normal(x.mul(weights).sum(), 1), 0.3);
}

export function* funnel() {
  const z = yield* sample("z", Normal(0, 3));
  yield* sample("x", Normal(0, z.div(2).exp()), { shape: [3] });
}

/** A global mean and a local effect for each row. */
export function* rows({ y, subsample }: { y: number[]; subsample?: number }) {
  const mu = yield* sample("mu", Normal(0, 2));
  function* row(i) {
    const theta = yield* sample("theta", Normal(mu, 1));
    yield* observe("y", Normal(theta, 1), tensor(y).gather(i));
  }
  yield* plate("rows", y.length, row, { subsample });
}

export function* scaled() {
  const tau = yield* sample("tau", HalfNormal(1));
  yield* observe("y", Normal(0, tau), 1);
}

export function sitesOf(model, data?, seed = 1) {
  return Object.values(run(trace(model), data, { seed }).sites);
}

export function initialParams(guide, data?) {
  const params = sitesOf(guide, data).filter(({ kind }) => kind === "param");
  return Object.fromEntries(params.map(({ name, value }) => [name, value]));
}

/** The guide's parameters, each moved at random in its free space. */
export function shakenParams(guide, data, seed, reach = 0.7) {
  const rng = rngFor(seed);
  const params = sitesOf(guide, data).filter(({ kind }) => kind === "param");
  return Object.fromEntries(
    params.map(({ name, value, constraint }) => {
      const step = randomTensor(rng, value.shape, -reach, reach);
      return [name, constraint?.low ? value.mul(step.add(1).exp()) : value.add(step)];
    }),
  );
}
