import {
  Bernoulli,
  cholesky,
  compile,
  constraints,
  Dirichlet,
  explain,
  eye,
  factor,
  Gamma,
  LKJCholesky,
  MultivariateNormal,
  Normal,
  nuts,
  observe,
  sample,
  tensor,
  Uniform,
  where,
} from "effigy-ppl";
import { describe, expect, test } from "vitest";
import { models } from "../../bench/models.js";
import { hasSharedData, readShared } from "../../bench/shared-data.js";
import { expectClose, randomTensor, rngFor } from "../support/numeric.js";

async function evaluate(model, data, x, options) {
  const density = await compile(model, data, options);
  const gradient = new Float64Array(density.dim);
  return [density.valueAndGrad(Float64Array.from(x), gradient), ...gradient];
}

const logRoot2Pi = 0.5 * Math.log(2 * Math.PI);

describe.each(["wasm", "reference"])("on the %s back end", (backend) => {
  test("the density has Jacobians and constants, and every latent as written", async () => {
    function* model() {
      yield* sample("s", Gamma(2, 3));
      yield* sample(
        "x",
        Normal(
          [
            [1, 2],
            [3, 4],
          ],
          1,
        ),
      );
      yield* sample("k", Bernoulli(0.5), { shape: [2] });
    }
    const s = Math.exp(0.5);
    const expected = [Math.log(9 * s) - 3 * s + 0.5 - 15 - 4 * logRoot2Pi, 2 - 3 * s, 1, 2, 3, 4];
    expectClose(await evaluate(model, {}, [0.5, 0, 0, 0, 0], { backend }), expected);
  });

  test("a masked NaN stays out of the gradient", async () => {
    function* model() {
      const mu = yield* sample("mu", Normal(0, 1));
      yield* observe("y", Normal(mu, 1), [NaN, 1], { mask: [false, true] });
    }
    expectClose(await evaluate(model, {}, [0], { backend }), [-2.33787707, 1], 1e-8);
  });

  test("so does one in a predictor, a design matrix, a scale or a row of a multivariate site", async () => {
    function* model({ x, design, sd, y, pairs, mask }) {
      const beta = yield* sample("beta", Normal(0, 1), { shape: [2] });
      const s = beta.at(0).exp();
      yield* observe("y", Normal(tensor(design).matMul(beta).add(s.mul(x).sqrt()), s.mul(sd)), y, { mask });
      const scaleTril = cholesky(eye(2).add(s));
      yield* observe("pairs", MultivariateNormal(beta, { scaleTril }), pairs, { mask });
    }
    const whole = {
      x: [1, -1],
      design: [
        [1, 2],
        [NaN, 3],
      ],
      sd: [2, NaN],
      y: [1, NaN],
      pairs: [
        [1, 2],
        [NaN, 0],
      ],
      mask: [1, 0],
    };
    const kept = Object.fromEntries(Object.entries(whole).map(([name, rows]) => [name, rows.slice(0, 1)]));
    expectClose(
      await evaluate(model, whole, [0.3, -0.2], { backend }),
      await evaluate(model, kept, [0.3, -0.2], { backend }),
    );
  });

  test("and one in the branch that where does not take", async () => {
    function* model() {
      const x = yield* sample("x", Normal(0, 1));
      yield* factor("f", where(x.greater(0), x.sqrt(), 0));
    }
    expectClose(await evaluate(model, {}, [-1], { backend }), [-0.5 - logRoot2Pi, 1]);
  });

  test("an invalid latent parameter gives NaN, not a plausible number", async () => {
    function* model() {
      yield* observe("y", Bernoulli(yield* sample("p", Normal(0, 1))), 1);
    }
    expect((await evaluate(model, {}, [1.5], { backend }))[0]).toBeNaN();
  });
});

test("Bernoulli of a sigmoid keeps its tails", async () => {
  function* model() {
    const x = yield* sample("x", Normal(0, 1e6));
    yield* observe("y", Bernoulli(x.sigmoid()), [0, 1]);
  }
  const [[near], [far, slope]] = [await evaluate(model, {}, [0]), await evaluate(model, {}, [820.362])];
  expectClose([far - near, slope], [-820.362 + 2 * Math.LN2, -1], 1e-8);
});

function* constrained() {
  const a = yield* sample("a", Uniform(0, 1));
  yield* sample("b", Uniform(0, a.neg().add(1)));
  yield* sample("p", Dirichlet([1, 2, 3]), { shape: [2] });
  yield* sample("L", LKJCholesky(3, 2));
  yield* sample("cuts", Gamma(2, 1), { shape: [3], constraint: constraints.ordered });
}

test("constrain and unconstrain are inverses, and sites say where each latent lies", async () => {
  const density = await compile(constrained);
  expect(density.sites.map(({ name, offset, size }) => [name, offset, size])).toEqual([
    ["a", 0, 1],
    ["b", 1, 1],
    ["p", 2, 4],
    ["L", 6, 3],
    ["cuts", 9, 3],
  ]);
  const x = randomTensor(rngFor(1), [density.dim]).toFlatArray();
  const values = density.constrain(x);
  expect(Object.values(values).map(({ shape }) => shape)).toEqual([[], [], [2, 3], [3, 3], [3]]);
  expectClose(density.unconstrain(values), x);
  expect(() => density.unconstrain({ ...values, a: 0.9, b: 0.5 })).toThrow(/"b".*bounds that other sites set/);
  expect(() => density.unconstrain({ a: 0.5 })).toThrow(/none for "b"/);
  expect(() => density.valueAndGrad(x, new Float64Array(2))).toThrow(/length 12/);
});

test("a compiled density is fitted in its model's variables, and one's own as x", async () => {
  const compiled = await nuts(await compile(constrained), { seed: 1, draws: 20, warmup: 50 });
  expect(compiled.draws("p").shape).toEqual([4, 20, 2, 3]);
  const own = {
    dim: 2,
    valueAndGrad: (x, g) => ((g[0] = 3 - x[0]), (g[1] = -x[1]), -0.5 * ((x[0] - 3) ** 2 + x[1] ** 2)),
  };
  for (const fit of [await nuts(own, { seed: 1 }), await nuts(own, undefined, { seed: 1, init: [5, 5] })]) {
    const [row] = fit.summary();
    expect(row.name).toBe("x[0]");
    expect(Math.abs(row.mean - 3)).toBeLessThan(4 * row.mcseMean);
  }
});

describe("a plain loop of scalar sites", () => {
  const series = (n) => ({ y: randomTensor(rngFor(n), [n]).toArray() });
  function* scalars({ y }) {
    const s = yield* sample("s", Gamma(2, 1));
    const slopes = yield* sample("slopes", Normal(0, 1), { shape: [y.length] });
    let level = tensor(0);
    for (let t = 0; t < y.length; t++) {
      level = yield* sample(`level[${t}]`, Normal(level, s));
      yield* observe(`y[${t}]`, Normal(level.add(slopes.at(t)), 1), y[t]);
    }
  }
  function* vectorized({ y }) {
    const s = yield* sample("s", Gamma(2, 1));
    const slopes = yield* sample("slopes", Normal(0, 1), { shape: [y.length] });
    const level = yield* sample("level", {
      support: constraints.realVector,
      eventShape: [y.length],
      logProb: (x) =>
        Normal(tensor([0]).concat(x.slice(0, y.length - 1)), s)
          .logProb(x)
          .sum(),
    });
    yield* observe("y", Normal(level.add(slopes), 1), y);
  }

  test("has the density of its vectorized form, however long it is", async () => {
    const x = randomTensor(rngFor(1), [6001]).values;
    expectClose(await evaluate(scalars, series(3000), x), await evaluate(vectorized, series(3000), x), 1e-11);
  });

  test("makes a graph that grows linearly, while the vectorized form's does not grow", async () => {
    const operations = async (model, n) => (await explain(model, series(n))).operations;
    expect(await operations(scalars, 400)).toBeLessThan(10.1 * (await operations(scalars, 40)));
    expect(await operations(vectorized, 100_000)).toBe(await operations(vectorized, 10));
  });
});

test.skipIf(!hasSharedData).each(Object.keys(models))("the back ends agree on %s", async (name) => {
  const [model, dataSet] = models[name];
  const data = readShared(dataSet);
  const x = randomTensor(rngFor(1), [(await compile(model, data)).dim], -1, 1).values;
  expectClose(await evaluate(model, data, x), await evaluate(model, data, x, { backend: "reference" }), 1e-10);
});
