import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { referenceBackend } from "../../src/backends/reference.js";
import { vectorizeLoops, vectorizeOutputs } from "../../src/compiler/vectorize.js";
import {
  Bernoulli,
  Categorical,
  compile,
  Dirichlet,
  explain,
  eye,
  factor,
  Gamma,
  HalfNormal,
  MultivariateNormal,
  Normal,
  observe,
  Poisson,
  sample,
  stack,
  tensor,
  Uniform,
} from "../../src/index.js";
import { withGradient } from "../../src/infer/density/graph-density.js";
import { modelTarget } from "../../src/infer/model/target.js";
import { sortNodes, traceGraph } from "../../src/tensor/graph.js";
import { expectClose, randomTensor, rngFor } from "../support/numeric.js";
import { randomProgram } from "../support/random-program.js";

const times = (n, f) => Array.from({ length: n }, (_, i) => f(i));

const flatGradient = (graph, point) => flatOutputs(withGradient(graph), point);

async function flatOutputs(graph, point) {
  const { input, output, run } = await referenceBackend.compile(graph);
  input.set(point);
  run();
  return tensor([...output]);
}

test("random loops keep their value and gradient, whatever their bodies share", async () => {
  const shape = fc.constantFrom([], [], [], [1], [3], [2, 2]);
  let [found, joined] = [0, 0];
  const property = fc.asyncProperty(fc.nat(), shape, fc.integer({ min: 8, max: 14 }), async (seed, row, n) => {
    const rng = rngFor(seed);
    const below = (k) => Math.floor(rng.uniform() * k);
    const kept = [];
    const graph = traceGraph([[], [n, ...row], ...times(n, () => row)], "x", ([shared, table, ...own]) => {
      const pool = [own];
      const sources = [
        () => () => shared,
        () => () => randomTensor(rng, row),
        () => (i) => table.at(i),
        () => () => table.at(below(n)),
        (list) => (i) => list[i],
        (list) => () => list[below(n)],
        (list) => (i) => (i % 3 === 0 ? table.at(i) : i === 1 ? randomTensor(rng, row) : list[i]),
        (list) => (i) => stack(list).cumsum(0).at(i),
        () => (i, made) => made[i - 1] ?? shared.broadcastTo(row),
      ];
      const terms = [];
      for (let loop = 0; loop < 3; loop++) {
        const [a, b] = times(2, () => sources[below(sources.length)](pool[below(pool.length)]));
        const [made, steps, scored] = [[], 1 + below(4), loop === 2 || below(2) === 0];
        for (let i = 0; i < n; i++) {
          const args = [own[i].add(a(i, made)), b(i, made)];
          const result = randomProgram(seed + loop, args, steps).at(-1);
          made.push(args[0].mul(args[1]).add(result.mean()).sin());
          if (scored) terms.push(made[i].sum());
        }
        pool.push(made);
        kept.push(
          ...made,
          made.reduce((total, term, i) => (i % 3 ? total.sub(term) : term.sub(total))),
        );
      }
      return [terms.reduce((total, term) => total.add(term))];
    });
    const point = randomTensor(rng, [graph.inputs.reduce((size, input) => size + input.size, 0)]).values;
    const vectorized = vectorizeLoops(graph);
    found += vectorized.lengths.length;
    expectClose(await flatGradient(vectorized.graph, point), await flatGradient(graph, point), 1e-9);

    const { inputs, outputs } = withGradient(graph);
    const wide = { inputs, outputs: [...outputs, ...inputs, ...kept, tensor([]), ...times(n, (i) => tensor(i % 3))] };
    const narrow = vectorizeOutputs(wide);
    joined += Number(narrow.outputs.length < wide.outputs.length);
    expectClose(await flatOutputs(narrow, point), await flatOutputs(wide, point), 1e-9);
  });
  await fc.assert(property, { seed: 1, numRuns: Number(process.env.RANDOM_GRAPHS ?? 40), endOnFailure: true });
  expect(found).toBeGreaterThan(100);
  expect(joined).toBeGreaterThan(10);
});

const models = {
  *regression(n) {
    const [a, b] = yield* sample("beta", Normal(0, 1), { shape: [2] });
    const sigma = yield* sample("sigma", HalfNormal(1));
    for (let i = 0; i < n; i++) yield* observe(`y${i}`, Normal(a.add(b.mul(i % 5)), sigma), Math.sin(i));
  },
  *hierarchy(n) {
    const [mu, tau] = [yield* sample("mu", Normal(0, 1)), yield* sample("tau", HalfNormal(1))];
    const [theta, sigma] = [[], []];
    for (let j = 0; j < n / 3; j++) {
      theta.push(mu.add(tau.mul(yield* sample(`z${j}`, Normal(0, 1)))));
      sigma.push(yield* sample(`sigma${j}`, Gamma(2, 1 + j)));
    }
    for (let i = 0; i < n; i++) {
      const group = (7 * i) % theta.length;
      yield* observe(`y${i}`, Normal(theta[group], sigma[group]), Math.sin(i));
    }
  },
  *rowsOfPredictors(n) {
    const beta = yield* sample("beta", Normal(0, 1), { shape: [3] });
    for (let i = 0; i < n; i++) {
      yield* observe(`y${i}`, Bernoulli({ logits: tensor([1, Math.sin(i), i / n]).matMul(beta) }), i % 2);
    }
  },
  *randomWalk(n) {
    let x = yield* sample("start", Normal(0, 1));
    for (let t = 0; t < n; t++) {
      x = yield* sample(`x${t}`, Normal(x.mul(0.9), 1));
      yield* observe(`y${t}`, Poisson(x.exp()), 1 + (t % 4));
    }
  },
  *vectorSites(n) {
    const scale = yield* sample("scale", HalfNormal(1), { shape: [2] });
    const covariance = scale.expandDims(-1).mul(scale).add(eye(2));
    for (let i = 0; i < n; i++) yield* observe(`y${i}`, MultivariateNormal(0, { covariance }), [i / n, Math.sin(i)]);
  },
};

const partlyScalar = {
  *chain(n) {
    const rho = yield* sample("rho", Uniform(-1, 1));
    for (let [t, x] = [0, tensor(0)]; t < n; t++) {
      x = x.mul(rho).add(yield* sample(`shock${t}`, Normal(0, 1)));
      yield* observe(`y${t}`, Normal(x, 0.5), Math.sin(t));
    }
  },
  *nestedBounds(n) {
    for (let [i, left] = [0, tensor(1)]; i < n; i++) {
      left = left.sub((yield* sample(`piece${i}`, Uniform(0, left))).mul(0.1));
      yield* factor(`left${i}`, left.log());
    }
  },
  *categories(n) {
    const probs = yield* sample("probs", Dirichlet([1, 2, 3]));
    for (let i = 0; i < n; i++) yield* observe(`y${i}`, Categorical(probs), i % 3, { mask: i % 7 !== 0 });
  },
};

async function operationsOf(model, n) {
  const { space, traced } = await modelTarget(model, n, { staging: false }, referenceBackend);
  return sortNodes(vectorizeLoops(space.logDensityGraph(traced)).graph.outputs).length;
}

describe("a model written with loops", () => {
  test.each(Object.entries({ ...models, ...partlyScalar }))("keeps its density: %s", async (_, model) => {
    const densities = [await compile(model, 33), await compile(model, 33, { backend: "reference" })];
    const point = randomTensor(rngFor(1), [densities[0].dim], -1, 1).values;
    const [got, wanted] = densities.map(({ valueAndGrad, dim }) => {
      const gradient = new Float64Array(dim);
      return [valueAndGrad(point, gradient), ...gradient];
    });
    expect(wanted.every(Number.isFinite)).toBe(true);
    expectClose(got, wanted, 1e-11);
  });

  test.each(Object.entries(models))("takes no more operations for more rows: %s", async (_, model) => {
    expect(await operationsOf(model, 96)).toBe(await operationsOf(model, 48));
  });

  test("has a gradient for each site in no more operations for more sites", async () => {
    const operations = async (n) => {
      const { space, traced } = await modelTarget(schools, n, { staging: false }, referenceBackend);
      return sortNodes(vectorizeOutputs(withGradient(space.logDensityGraph(traced))).outputs).length;
    };
    function* schools(n) {
      const [mu, tau] = [yield* sample("mu", Normal(0, 1)), yield* sample("tau", HalfNormal(1))];
      for (let j = 0; j < n; j++) yield* observe(`y${j}`, Normal(yield* sample(`t${j}`, Normal(mu, tau)), 1), j + 0.5);
    }
    expect(await operations(96)).toBe(await operations(48));
  });

  test.each(Object.entries(partlyScalar))("grows no faster than its rows: %s", async (_, model) => {
    expect(await operationsOf(model, 96)).toBeLessThan(2.1 * (await operationsOf(model, 48)));
  });
});

test("explain shows each kernel pass unless it is off, and the rows of a loop reach the data passes", async () => {
  const shown = async (model, passes) =>
    (await explain(model, 99, { staging: false, passes })).passes.map(({ pass }) => pass);
  const kernelsOnly = { mergeRows: false, sufficientStatistics: false, sparseMatrices: false };
  expect(await shown(models.regression)).toEqual(expect.arrayContaining(["vectorizeLoops", "sufficientStatistics"]));
  for (const [pass, model] of [
    ["vectorizeLoops", models.regression],
    ["fuseGathers", models.hierarchy],
    ["blockMatrices", models.rowsOfPredictors],
  ]) {
    expect(await shown(model, kernelsOnly)).toContain(pass);
    expect(await shown(model, { ...kernelsOnly, [pass]: false })).not.toContain(pass);
  }
});
