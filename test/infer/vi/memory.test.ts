// The two ways to save memory in SVI, each against ordinary reverse mode on the same draws.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { pullBack } from "../../../src/autodiff/reverse.js";
import { randomPositions, Sketcher } from "../../../src/autodiff/sketch.js";
import { wasmBackend } from "../../../src/backends/wasm/index.js";
import * as effigy from "../../../src/index.js";
import { Estimator } from "../../../src/infer/vi/estimator.js";
import { buildObjective } from "../../../src/infer/vi/objective.js";
import { scalar, variable } from "../../../src/tensor/apply.js";
import { callGraph } from "../../../src/tensor/graph.js";
import { foldKey } from "../../../src/tensor/random/key.js";
import { warningCodes } from "../../support/posterior.js";

const { guide, Normal, nuts, observe, param, plate, randomKey, sample, svi, tensor, where } = effigy;

const noise = (seed, shape) => Normal(0, 1).sample(randomKey(seed), shape);
const largest = (x) => tensor(x).abs().max().item();
const gap = (a, b) => largest(tensor(a).sub(b));

async function estimator(model, ownGuide, options = {}) {
  const weighted = options.importanceDraws > 1;
  const plan = { analyticKl: false, drawsPerStep: 2, importanceDraws: 1, weighted, backend: wasmBackend, ...options };
  const objective = buildObjective({ model, guide: ownGuide, data: {}, staging: false }, plan, randomKey(1));
  const compiled = await Estimator.compile(objective, plan, wasmBackend, randomKey(2));
  return { compiled, start: objective.parameters.unconstrain(new Map()) };
}

/** In bytes, beyond the inputs and the outputs. */
async function workingMemory({ compiled }) {
  const { input, output } = await wasmBackend.compile(compiled.graph);
  return input.buffer.byteLength - input.byteLength - output.byteLength;
}

describe("sketches of activations", () => {
  const [x, w1, w2, slopes] = [noise(0, [2, 3]), noise(1, [3, 4]), noise(2, [4, 3]), noise(3, [2, 3])];

  /** The gradient of `loss` at `at`, as a graph of `extra`. */
  function gradients(loss, at, plan, extra = []) {
    const inputs = at.map(({ shape }) => variable(shape, "a weight"));
    const graph = { inputs, outputs: [loss(...inputs)] };
    const rules = plan && new Sketcher(graph, { share: 0.5, sharedRows: 1, ...plan }).rules;
    return { inputs: extra, outputs: callGraph({ inputs, outputs: pullBack(graph, [scalar(1)], rules) }, at) };
  }

  test.each([
    ["rows", (h, b) => h.matMul(b)],
    ["columns", (h, b) => b.matMul(h.transpose(), true).transpose()],
    ["transposed operands", (h, b) => h.transpose().matMul(b.transpose(), true, true)],
  ])("averaged over all draws of 2 in 4, the gradient is exact: examples in %s", async (_, times) => {
    const loss = (a, b) => times(x.matMul(a).add(1).relu(), b).tanh().mul(slopes).sum();
    const exact = gradients(loss, [w1, w2]).outputs.flatMap(({ values }) => [...values]);
    const chosen = variable([2, 2], "the positions");
    const { input, output, run } = await wasmBackend.compile(
      gradients(loss, [w1, w2], { positions: (_, row) => chosen.gather(row) }, [chosen]),
    );
    let [mean, worst] = [tensor(0), 0];
    for (let draw = 0; draw < 256; draw++) {
      input.set([0, 2, 4, 6].map((shift) => (draw >> shift) & 3));
      run();
      [mean, worst] = [mean.add(tensor([...output]).div(256)), Math.max(worst, gap([...output], exact))];
    }
    expect(gap(mean, exact)).toBeLessThan(1e-12);
    expect(worst).toBeGreaterThan(0.1);
  });

  test("the variance is (d − 1) / k times the sum over examples of x² z̄²", async () => {
    const [step, count] = [variable([], "the step"), 20_000];
    const loss = (a, b) => x.matMul(a).matMul(b).mul(slopes).sum();
    const positions = randomPositions(foldKey(randomKey(1), step));
    const { input, output, run } = await wasmBackend.compile(gradients(loss, [w1, w2], { positions }, [step]));
    const draws = Array.from({ length: count }, (_, i) => ((input[0] = i), run(), [...output.subarray(12)]));
    const h = x.matMul(w1);
    const squares = tensor(draws).sub(h.matMul(slopes, true).flatten()).square();
    const expected = h.square().matMul(slopes.square(), true).flatten().mul(1.5);
    const error = squares.sub(expected).square().mean(0).div(count).sqrt();
    expect(largest(squares.mean(0).sub(expected).div(error))).toBeLessThan(4);
  });

  test("bits keep the derivatives of ReLU and its kin exactly, at any width", async () => {
    const kin = [(z) => z.relu(), (z) => z.maximum(0).minimum(1), (z) => where(z.greater(0), z, z.mul(0.1))];
    const property = fc.asyncProperty(fc.integer({ min: 2, max: 170 }), fc.constantFrom(...kin), async (width, f) => {
      const [at, scale] = [noise(width, [3, width]), variable([], "a scale")];
      const loss = (a) =>
        f(x.mul(scale).matMul(a))
          .mul(noise(0, [2, width]))
          .sum();
      const plain = callGraph(gradients(loss, [at], undefined, [scale]), [scalar(1)])[0];
      // Positions that take every entry once leave the bits as the only difference.
      const plan = { share: 1, positions: (_, __, kept) => effigy.range(kept) };
      const { input, output, run } = await wasmBackend.compile(gradients(loss, [at], plan, [scale]));
      input[0] = 1;
      run();
      expect(gap([...output], plain.flatten())).toBeLessThan(1e-12);
    });
    await fc.assert(property, { seed: 1, numRuns: 8, examples: [53, 54, 106].map((width) => [width, kin[0]]) });
  });

  const [inputs, targets] = [noise(4, [256, 3]), noise(5, [256])];
  const network = (depth, width, subsample) =>
    function* () {
      const weights = [];
      for (let layer = 0; layer < depth; layer++)
        weights.push(yield* sample(`w${layer}`, Normal(0, 1), { shape: [layer ? width : 3, width] }));
      function* row(rows) {
        const h = weights.reduce((units, w) => units.matMul(w).relu(), inputs.gather(rows));
        yield* observe("y", Normal(h.mean(1), 1), targets.gather(rows));
      }
      yield* plate("rows", 256, row, { subsample });
    };

  test.each([
    ["a minibatch", 8, {}],
    ["importance weights", undefined, { importanceDraws: 2, drawsPerStep: 1 }],
  ])("with %s, the objective is exact and the gradient unbiased", async (_, subsample, options) => {
    const model = network(3, 4, subsample);
    const family = guide(model, "meanField", { initScale: 1 });
    const [exact, sketched] = await Promise.all(
      [undefined, 0.5].map((sketchActivations) => estimator(model, family, { ...options, sketchActivations })),
    );
    const count = 500;
    const errors = Array.from({ length: count }, () => {
      for (const { compiled, start } of [exact, sketched]) compiled.estimate(start);
      expect(sketched.compiled.value[0] / exact.compiled.value[0]).toBeCloseTo(1, 12);
      return [...sketched.compiled.gradient].map((slope, i) => slope - exact.compiled.gradient[i]);
    });
    const spread = tensor(errors).square().mean(0).sqrt();
    expect(largest(spread)).toBeGreaterThan(0.1);
    expect(largest(tensor(errors).mean(0).div(spread.add(1e-9))) * Math.sqrt(count)).toBeLessThan(4.5);
  });

  test("a deep Bayesian network's activations take under a quarter of the memory", async () => {
    const growth = async (sketchActivations) => {
      const sizes = [128, 256].map(async (batch) => {
        const model = network(20, 50, batch);
        return workingMemory(await estimator(model, guide(model), { sketchActivations }));
      });
      return (await sizes[1]) - (await sizes[0]);
    };
    expect((await growth(0.1)) / (await growth())).toBeLessThan(0.25);
  });

  test("a fit reaches the posterior, which for a linear last layer is known", async () => {
    const features = inputs.matMul(noise(6, [3, 4])).relu();
    function* model() {
      const w = yield* sample("w", Normal(0, 1), { shape: [4] });
      yield* plate(
        "rows",
        256,
        (rows) => observe("y", Normal(features.gather(rows).matMul(w), 1), targets.gather(rows)),
        { subsample: 128 },
      );
    }
    const precision = features.matMul(features, true).add(effigy.eye(4));
    const covariance = effigy.linalg.solve(precision, effigy.eye(4));
    const [mean, sd] = [covariance.matMul(targets.matMul(features)), effigy.diagPart(covariance).sqrt()];
    const fit = await svi(model, {}, { guide: "fullRank", sketchActivations: 0.5, steps: 8000, seed: 1, draws: 4000 });
    const draws = fit.draws("w").reshape([-1, 4]);
    expect(warningCodes(fit)).not.toContain("nothing-sketched");
    expect(largest(draws.mean(0).sub(mean).div(sd))).toBeLessThan(0.15);
    expect(gap(draws.sub(draws.mean(0)).square().mean(0).sqrt().div(sd), 1)).toBeLessThan(0.1);
  });

  test("it is refused where it cannot work, and says when it did nothing", async () => {
    function* model() {
      yield* observe("y", Normal(inputs.matMul(yield* param("w", [0, 0, 0])), 1), targets);
    }
    for (const method of [nuts, effigy.hmc, effigy.gibbs, effigy.meads])
      await expect(method(model, {}, { sketchActivations: 0.1 })).rejects.toThrow(/MCMC .* need exact ones/);
    for (const sketchActivations of [0, 1, 10, "0.1", true])
      await expect(svi(model, {}, { sketchActivations })).rejects.toThrow(/strictly between 0 and 1/);
    function* branching() {
      if ((yield* sample("z", Normal(0, 1))).item() > 0) yield* observe("y", Normal(0, 1), 0);
    }
    await expect(svi(branching, {}, { sketchActivations: 0.1 })).rejects.toThrow(/"sketchActivations" needs a model/);
    const fit = await svi(model, {}, { sketchActivations: 0.1, steps: 1, draws: 10 });
    expect(warningCodes(fit)).toContain("nothing-sketched");
  });
});

describe("Moonwalk", () => {
  const y = noise(0, [12]);
  const banana = (dim, subsample) =>
    function* () {
      const x = yield* sample("x", Normal(0, 1), { shape: [dim] });
      const loc = x.at(0).square().add(x.sum());
      yield* plate("rows", 12, (rows) => observe("y", Normal(loc, 3), y.gather(rows)), { subsample });
    };
  const flow = (model, layers, gradient, options) =>
    estimator(model, guide(model, "flow", { layers, gradient, initScale: 1 }), options);

  test.each([
    ["32 layers", 32, banana(3), {}],
    ["one dimension and one draw", 3, banana(1), { drawsPerStep: 1 }],
    ["importance weights", 3, banana(5), { importanceDraws: 3 }],
    ["a subsample and several runs", 2, banana(2, 4), { drawsPerStep: 8, analyticKl: true }],
    [
      "a loss of the parameters too",
      2,
      banana(2),
      { loss: (t) => t.params["guide.shifts"].square().sum().sub(t.elbo) },
    ],
  ])("gradients of the ELBO are those of reverse mode: %s", async (_, layers, model, options) => {
    const [reverse, moonwalk] = [
      await flow(model, layers, "reverse", options),
      await flow(model, layers, "moonwalk", options),
    ];
    const position = tensor(reverse.start).add(noise(1, [reverse.start.length]).mul(0.5)).values;
    for (const { compiled } of [reverse, moonwalk]) expect(compiled.estimate(position)).toBe(true);
    expect(moonwalk.compiled.value[0]).toBeCloseTo(reverse.compiled.value[0], 9);
    expect(gap(moonwalk.compiled.gradient, reverse.compiled.gradient)).toBeLessThan(1e-8);
    expect(largest(reverse.compiled.gradient.subarray(-20))).toBeGreaterThan(1e-4);
  });

  test("the memory that a draw takes does not grow with the layers", async () => {
    const growth = async (layers) => {
      const sizes = [512, 1024].map((importanceDraws) =>
        flow(banana(3), layers, "moonwalk", { importanceDraws }).then(workingMemory),
      );
      return (await sizes[1]) - (await sizes[0]);
    };
    expect((await growth(64)) / (await growth(8))).toBeLessThan(1.2);
  });

  test("layers too ill-conditioned to invert give no gradient rather than a wrong one", async () => {
    const { compiled, start } = await flow(banana(3), 64, "moonwalk");
    const position = tensor(start).add(
      noise(1, [start.length]).mul(1.1).mul(effigy.range(start.length).greater(5)),
    ).values;
    expect(compiled.estimate(position)).toBe(false);
    expect(compiled.diagnose()).toMatch(/ill-conditioned for Moonwalk/);
  });

  test("training takes the same steps, and saved parameters mean the same", async () => {
    const run = (gradient, options) =>
      svi(banana(2), {}, { guide: "flow", guideOptions: { gradient }, seed: 1, draws: 20, ...options });
    const [reverse, moonwalk] = [await run("reverse", { steps: 30 }), await run("moonwalk", { steps: 30 })];
    expect(gap(moonwalk.draws("x"), reverse.draws("x"))).toBeLessThan(1e-6);
    const reloaded = await run("moonwalk", { steps: 0, init: reverse.params });
    expect(gap(reloaded.draws("x"), reverse.draws("x"))).toBeLessThan(1e-9);
  });

  test("the option belongs to flows", () => {
    expect(() => guide(banana(2), "fullRank", { gradient: "moonwalk" })).toThrow(/has no option "gradient"/);
    expect(() => guide(banana(2), "flow", { gradient: "mixed" })).toThrow(/must be one of "reverse".* "moonwalk"/);
  });
});
