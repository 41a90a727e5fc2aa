import { describe, expect, test } from "vitest";
import {
  Bernoulli,
  Categorical,
  Cauchy,
  GaussianRandomWalk,
  HalfNormal,
  ImproperUniform,
  constraints,
  influentialObservations,
  laplace,
  linalg,
  eye,
  concat,
  ones,
  Normal,
  observe,
  optimize,
  plate,
  Poisson,
  randomKey,
  range,
  sample,
  smc,
  type Tensor,
  tensor,
} from "../../../src/index.js";

const noise = (seed: number, ...shape: number[]): Tensor => Normal(0, 1).sample(randomKey(seed), shape);
const x = noise(1, 30, 3).add(1);
const eta = x.matMul([0.5, -0.3, 0.2]);

describe("laplace with Gauss-Newton curvature", () => {
  const families = {
    normal: (mean: Tensor) => Normal(mean, 0.5),
    logistic: (logits: Tensor) => Bernoulli({ logits }),
    poisson: (logRate: Tensor) => Poisson({ logRate }),
  };

  test.each(Object.entries(families))("a Kronecker block is exact for a %s regression", async (name, family) => {
    const y = family(eta).sample(randomKey(2));
    function* regression() {
      const z = yield* sample("z", Normal(0, [1, 2, 0.1]));
      const b = yield* sample("b", name === "poisson" ? ImproperUniform(constraints.real) : Normal(0, 5));
      yield* observe("y", family(x.matMul(z.mul([2, -1, 3])).add(b)), y, { mask: range(30).less(27) });
    }
    const [exact, factored] = await Promise.all(
      (["exact", "kronecker"] as const).map((curvature) => laplace(regression, undefined, { curvature, seed: 1 })),
    );
    expect(factored.logEvidence).toBeCloseTo(exact.logEvidence!, 5);
    // Each standard deviation has a relative error of 1 / √2000.
    factored.summary().forEach(({ sd }, i) => expect(Math.abs(sd / exact.summary()[i].sd - 1)).toBeLessThan(0.12));
  });

  test("and for a linear model with several outputs, where the diagonal is not", async () => {
    function* linear() {
      const w = yield* sample("w", Normal(0, 0.7), { shape: [3, 2] });
      const b = yield* sample("b", Normal(0, 3), { shape: [2] });
      yield* observe("y", Normal(x.matMul(w).add(b), [0.5, 2]), noise(3, 30, 2));
    }
    const [exact, factored, diagonal] = await Promise.all(
      (["exact", "kronecker", "diagonal"] as const).map((curvature) =>
        laplace(linear, undefined, { curvature, seed: 1 }),
      ),
    );
    expect(factored.logEvidence).toBeCloseTo(exact.logEvidence!, 6);
    expect(diagonal.logEvidence).toBeLessThan(exact.logEvidence! - 0.5);
    const [found, expected] = [factored, exact].map((fit) => {
      const draws = concat([fit.draws("w").reshape([1000, 6]), fit.draws("b").reshape([1000, 2])], 1);
      const centered = draws.sub(draws.mean(0));
      return centered.matMul(centered, true).div(1000);
    });
    const scales = expected.mul(eye(8)).sum(1).sqrt();
    // In these units the difference of two sample covariances has an error of at most 2 / √1000.
    expect(found.sub(expected).div(scales).div(scales.expandDims(1)).abs().max().item()).toBeLessThan(0.25);
  });

  test("the diagonal is the Hessian's, a correlated prior's included, and the sampled one is near it", async () => {
    const group = range(30).div(10).floor();
    const y = Poisson(4).sample(randomKey(4), [30]);
    function* counts() {
      const level = yield* sample("level", GaussianRandomWalk(0.5, 3));
      yield* observe("y", Poisson({ logRate: level.gather(group) }), y);
    }
    const [diagonal, sampled] = await Promise.all(
      (["diagonal", "sampled"] as const).map((curvature) =>
        laplace(counts, undefined, { curvature, seed: 1, draws: 2 }),
      ),
    );
    const mode = await optimize(counts, undefined, { seed: 1 });
    const precisions = mode.values.level.exp().mul(10).add([8, 8, 4]);
    const expected = mode.logDensity + 1.5 * Math.log(2 * Math.PI) - precisions.log().sum().item() / 2;
    expect(diagonal.logEvidence).toBeCloseTo(expected, 6);
    // Each precision is a mean of 320 squares, so half the sum of three logarithms has an error of about 0.07.
    expect(Math.abs(sampled.logEvidence! - expected)).toBeLessThan(0.28);
  });

  test("a classifier may have more weights than the exact Hessian allows", async () => {
    function* classifier() {
      const w = yield* sample("w", Normal(0, 0.3), { shape: [3, 300] });
      const v = yield* sample("v", Normal(0, 0.05), { shape: [300, 4] });
      yield* observe("y", Categorical({ logits: x.matMul(w).tanh().matMul(v) }), eta.greater(0.4));
    }
    await expect(laplace(classifier)).rejects.toThrow(/2,100.*"kronecker"/);
    const fit = await laplace(classifier, undefined, {
      curvature: "kronecker",
      seed: 1,
      draws: 50,
      maxIterations: 100,
    });
    const draws = fit.draws("v");
    const spread = draws.sub(draws.mean(1)).square().mean().sqrt().item();
    // Thirty labels can narrow few of 1,200 directions.
    expect(spread).toBeGreaterThan(0.045);
    expect(spread).toBeLessThan(0.0505);
  });

  test("mistakes are named", async () => {
    function* model() {
      yield* observe("y", Normal(0, yield* sample("s", HalfNormal(1))), [1, 2]);
    }
    await expect(laplace(model, undefined, { curvature: "kfac" as never })).rejects.toThrow(/one of.*"kronecker"/);
    const density = { dim: 1, valueAndGrad: ([at]: Float64Array, slope: Float64Array) => ((slope[0] = -at) * at) / 2 };
    await expect(laplace(density, { curvature: "diagonal" })).rejects.toThrow(/ready density/);
  });
});

describe("influential observations", () => {
  const y = eta.add(noise(5, 30).mul(0.5)).add(range(30).equal(7).mul(4));
  const labels = Array.from({ length: 30 }, (_, i) => `town${i}`);
  function* regression() {
    const b = yield* sample("b", Normal(0, 2));
    const w = yield* sample("w", Normal(0, 2), { shape: [3] });
    yield* plate("town", labels, function* () {
      yield* observe("y", Normal(x.matMul(w).add(b), 0.5), y, { mask: range(30).less(29) });
    });
  }

  test("the shifts are those of exact refits, less the leverage", async () => {
    const design = concat([ones([30, 1]), x], 1);
    function posterior(kept: Tensor): { mean: Tensor; covariance: Tensor } {
      const rows = design.mul(kept.expandDims(1));
      const covariance = linalg.solve(rows.matMul(rows, true).mul(4).add(eye(4).div(4)), eye(4));
      return { mean: covariance.matMul(rows.matMul(y, true).mul(4)), covariance };
    }
    const seen = range(30).less(29);
    const { mean, covariance } = posterior(seen);
    const draws = 20_000;
    const found = await influentialObservations(regression, await laplace(regression, undefined, { seed: 1, draws }));
    const shifts = concat([found.shifts.b.expandDims(1), found.shifts.w], 1);
    for (let n = 0; n < 29; n++) {
      const change = posterior(seen.mul(range(30).equal(n).logicalNot())).mean.sub(mean);
      const leverage = design.at(n).matMul(covariance).matMul(design.at(n)).mul(4);
      const expected = change.mul(tensor(1).sub(leverage));
      // The error of a sample covariance goes with the length of the whole shift in the posterior's metric.
      const error = expected
        .matMul(linalg.solve(covariance, expected))
        .mul(2 / draws)
        .sqrt()
        .item();
      const scales = covariance.mul(eye(4)).sum(1).sqrt();
      expect(shifts.at(n).sub(expected.div(scales)).abs().max().item()).toBeLessThan(4 * error);
    }
    expect(found.observations).toHaveLength(29);
    expect(found.rows[0].name).toBe("y[town7]");
    expect(found.warnings).toEqual([]);
    expect(String(found)).toMatch(/without.*\n *y\[town7\]/);
  });

  test("a posterior with two modes gets a warning", async () => {
    function* split() {
      yield* observe("y", Cauchy(yield* sample("m", Normal(0, 5)), 0.1), [-3, 3]);
    }
    const { warnings } = await influentialObservations(split, await smc(split, undefined, { seed: 1, particles: 500 }));
    expect(warnings.map(({ code }) => code)).toEqual(["non-gaussian-influence"]);
  });

  test("a likelihood that reads a discrete latent is refused", async () => {
    function* mixture() {
      const gap = yield* sample("gap", Normal(2, 1));
      const z = yield* sample("z", Bernoulli(0.5), { shape: [3] });
      yield* observe("y", Normal(gap.mul(z), 1), [0, 2, 3]);
    }
    const fit = await laplace(mixture, undefined, { seed: 1, curvature: "diagonal" });
    await expect(influentialObservations(mixture, fit)).rejects.toThrow(/reads "z", which is not continuous/);
  });
});
