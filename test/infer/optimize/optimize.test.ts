import {
  Bernoulli,
  Beta,
  Binomial,
  compile,
  constraints,
  deterministic,
  Dirichlet,
  factor,
  Gamma,
  HalfNormal,
  ImproperUniform,
  Laplace,
  Normal,
  observe,
  optimize,
  plate,
  Poisson,
  sample,
  Uniform,
} from "effigy-ppl";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { CountedDensity } from "../../../src/infer/optimize/work.js";
import { codesOf, exactTrend, gaussian, logistic, rosenbrock, schools, trend } from "./problems.js";

const flat = ImproperUniform(constraints.real);
const seeds = [1, 2, 3];

describe("optimize", () => {
  it("leaves the Jacobian out unless asked", async () => {
    function* model() {
      yield* sample("rate", Gamma(3, 2));
      yield* sample("p", Dirichlet([2, 3, 5]));
    }
    const mode = await optimize(model, {}, { seed: 1 });
    expect(mode.values.rate.item()).toBeCloseTo(1, 9);
    [1, 2, 4].forEach((share, i) => expect(mode.values.p.values[i]).toBeCloseTo(share / 7, 9));
    expect(String(mode)).toMatch(/^optimize: converged in .*\n\nrate +1\np\[0\] +0.142857\n/);
    expect(JSON.parse(JSON.stringify(mode)).values.p).toHaveLength(3);
    expect((await optimize(model, {}, { seed: 1, jacobian: true })).values.rate.item()).toBeCloseTo(1.5, 9);
    expect((await optimize(await compile(model), { seed: 1 })).values.rate.item()).toBeCloseTo(1.5, 9);
  });

  it("agrees with SciPy on a logistic regression", async () => {
    const mode = await optimize(logistic.model, {}, { seed: 1, backend: "reference" });
    logistic.mode.forEach((value, i) => expect(mode.values.beta.values[i]).toBeCloseTo(value, 9));
    expect(mode.logDensity).toBeCloseTo(logistic.logDensity, 10);
  });

  it.each(seeds)("solves a nearly collinear regression, from seed %d", async (seed) => {
    const { values, converged } = await optimize(trend, {}, { seed });
    expect(converged).toBe(true);
    expect(values.a.item()).toBeCloseTo(exactTrend.a, 6);
    expect(values.atStart.item()).toBeCloseTo(exactTrend.a + 3950 * exactTrend.b, 6);
  });

  it.each([1e-12, 1e-4, 1, 1e6, 1e12])("finds the mean and spread of data on a scale of %d", async (scale) => {
    function* model() {
      const mu = yield* sample("mu", flat);
      const sigma = yield* sample("sigma", ImproperUniform(constraints.positive));
      yield* observe(
        "y",
        Normal(mu, sigma),
        [99, 101, 99, 101].map((y) => y * scale),
      );
    }
    for (const seed of seeds) {
      const mode = await optimize(model, {}, { seed });
      expect(codesOf(mode)).toEqual([]);
      expect(mode.values.mu.item() / scale).toBeCloseTo(100, 6);
      expect(mode.values.sigma.item() / scale).toBeCloseTo(1, 6);
    }
  });

  it("finds the mode of any mix of scales", async () => {
    const findsIt = async (powers: number[]) => {
      const scales = powers.map((power) => 10 ** power);
      const { values, converged } = await optimize(gaussian(scales), { seed: 1 });
      return converged && scales.every((scale, i) => Math.abs(values.x.values[i] / scale - 3) < 1e-6);
    };
    await fc.assert(fc.asyncProperty(fc.array(fc.integer({ min: -7, max: 7 }), { minLength: 1 }), findsIt), {
      seed: 1,
    });
  });

  it("manages without the Hessian in many dimensions", async () => {
    const scales = Array.from({ length: 600 }, (_, i) => 10 ** (i / 150 - 2));
    const { values, converged } = await optimize(gaussian(scales), { seed: 1 });
    expect(converged).toBe(true);
    expect(Math.max(...scales.map((scale, i) => Math.abs(values.x.values[i] / scale - 3)))).toBeLessThan(1e-5);
  });

  it.each([0, 1e9, -1e15])("is as accurate with a constant of %d", async (constant) => {
    const mode = await optimize(rosenbrock(constant), { seed: 1 });
    expect(mode.converged).toBe(true);
    for (const x of mode.values.x.values) expect(x).toBeCloseTo(1, 7);
  });

  it("follows a bound that depends on a latent, and starts from init", async () => {
    function* model() {
      const top = yield* sample("top", Gamma(6, 1));
      yield* observe("y", Normal(yield* sample("x", Uniform(0, top)), 0.1), 1);
      const w = yield* sample("w", flat);
      yield* factor("wells", w.mul(w).sub(1).pow(2).neg());
    }
    for (const w of [-1, 1]) {
      const { values } = await optimize(model, {}, { seed: 1, init: { w: 0.9 * w } });
      [4, 1, w].forEach((value, i) => expect(Object.values(values)[i].item()).toBeCloseTo(value, 8));
    }
  });

  it("copes with no latents, and leaves out discrete ones", async () => {
    function* model() {
      yield* deterministic("two", 2);
      yield* sample("none", Normal(0, 1), { shape: [0] });
      yield* deterministic("double", (yield* sample("n", Poisson(3))).mul(2));
    }
    const mode = await optimize(model);
    expect(Object.keys(mode.values)).toEqual(["two", "none"]);
    expect(mode).toMatchObject({
      converged: true,
      warnings: [{ code: "discrete-left-out", variables: ["n", "double"] }],
    });
  });
});

describe("where there is no interior mode", () => {
  function* allFailures() {
    yield* plate("site", ["north", "south"], function* () {
      yield* observe("k", Binomial(10, yield* sample("p", Beta(1, 1))), [4, 0]);
    });
  }
  function* zeroScale() {
    yield* sample("s", HalfNormal(1));
  }
  function* separated() {
    const [a, b] = [yield* sample("a", flat), yield* sample("b", flat)];
    yield* observe("y", Bernoulli({ logits: a.add(b.mul([1, 2, 3, 4])) }), [0, 0, 1, 1]);
  }
  function* sum() {
    const [a, , b] = [yield* sample("a", flat), yield* sample("c", Normal(0, 1)), yield* sample("b", flat)];
    yield* observe("y", Normal(a.add(b.mul(0.3)), 1), [1, 2]);
  }
  function* slope() {
    yield* factor("up", yield* sample("x", flat));
  }
  function* pole() {
    yield* sample("x", Gamma(0.5, 1));
  }
  function* kink() {
    yield* observe("y", Normal(yield* sample("x", Laplace(0, 1)), 1), 0.3);
  }

  it.each([
    [schools, "no-mode", ["tau"]],
    [slope, "no-mode", ["x"]],
    [pole, "no-mode", ["x"]],
    [allFailures, "boundary-mode", ["p[south]"]],
    [zeroScale, "boundary-mode", ["s"]],
    [separated, "boundary-mode", ["a", "b"]],
    [sum, "flat-mode", ["a", "b"]],
    [kink, "not-converged", ["x"]],
  ])("says so for %o", async (model, code, variables) => {
    for (const seed of seeds) {
      const { converged, warnings } = await optimize(model, {}, { seed });
      expect([converged, codesOf({ warnings }), warnings[0]?.variables.toSorted()]).toEqual([false, [code], variables]);
    }
  });

  it("says when the iterations run out", async () => {
    const mode = await optimize(rosenbrock(), { seed: 1, maxIterations: 3 });
    expect(mode).toMatchObject({ converged: false, iterations: 3 });
    expect(String(mode)).toMatch(/not-converged[^]*Raise\s+maxIterations/);
  });
});

describe("the arguments of optimize", () => {
  it.each([
    [{ jacobain: true }, /Did you mean "jacobian"/],
    [{ jacobian: 1 }, /true or false/],
    [{ maxIterations: 0 }, /at least 1/],
    [{ signal: true }, /AbortSignal/],
    [{ init: { tau: -1 } }, /"tau"/],
    [{ init: [{}, {}] }, /there is 1 search/],
  ])("refuses %j", (options, message) => expect(optimize(schools, {}, options as never)).rejects.toThrow(message));

  it("refuses a model's options for a density", () =>
    expect(optimize(rosenbrock(), { jacobian: false } as never)).rejects.toThrow(/does not apply to a density/));

  it("stops on a signal", async () => {
    const controller = new AbortController();
    const density = new CountedDensity(rosenbrock());
    const valueAndGrad = (x: Float64Array, grad: Float64Array) => {
      if (density.gradients === 5) controller.abort(new Error("enough"));
      return density.valueAndGrad(x, grad);
    };
    await expect(optimize({ dim: 2, valueAndGrad }, { seed: 1, signal: controller.signal })).rejects.toThrow("enough");
    expect(density.gradients).toBeLessThan(15);
  });
});
