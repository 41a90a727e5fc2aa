import { describe, expect, test } from "vitest";
import { grad } from "effigy-ppl/autodiff";
import { wasmBackend } from "../../../src/backends/wasm/index.js";
import { positiveDefinite } from "../../../src/distributions/constraints/index.js";
import { Beta, Chi2, InverseGamma, Normal, StudentT } from "../../../src/distributions/continuous/index.js";
import * as families from "../../../src/distributions/multivariate/index.js";
import { variable } from "../../../src/tensor/apply.js";
import { eye, range, tensor, zeros } from "../../../src/tensor/convert.js";
import { sortNodes, traceGraph } from "../../../src/tensor/graph.js";
import { stack } from "../../../src/tensor/join.js";
import { cholesky, triangularSolve, tril } from "../../../src/tensor/linalg.js";
import { draw } from "../../../src/tensor/random/draw.js";
import { foldKey, randomKey } from "../../../src/tensor/random/key.js";
import { expectFit, readExpected } from "../harness.js";
import { expectClose, expectGradient, expectMean, flat, traced } from "../numeric.js";

const { Dirichlet, MultivariateNormal, MultivariateStudentT, LKJ, LKJCholesky } = families;
const { Wishart, InverseWishart, GaussianRandomWalk } = families;
const expected = readExpected("multivariate");
const key = randomKey(1);

function inverse(matrix) {
  const root = triangularSolve(cholesky(matrix), eye(tensor(matrix).length));
  return root.matMul(root, true);
}

// Each entry turns a table's arguments into the parameters that are tensors, and a function of those.
const forms = { covariance: tensor, scaleMatrix: tensor, scaleTril: cholesky, precision: inverse };
const withMatrix = (family, names) =>
  names.map((form) => [
    family.name,
    form,
    (...args) => [
      args.with(-1, forms[form](args.at(-1))),
      (...given) =>
        family(...given.with(-1, { [form]: form === "scaleTril" ? tril(given.at(-1)) : symmetric(given.at(-1)) })),
    ],
  ]);
const symmetric = (a) => eye(a.shape.at(-1)).matMul(a, false, true).add(a).div(2);
const variants = [
  ["Dirichlet", "", (alpha) => [[alpha], Dirichlet]],
  ...withMatrix(MultivariateNormal, ["covariance", "scaleTril", "precision"]),
  ...withMatrix(MultivariateStudentT, ["covariance", "scaleTril", "precision"]),
  ["LKJ", "", (side, eta) => [[eta], (x) => LKJ(side, x)]],
  ["LKJCholesky", "", (side, eta) => [[eta], (x) => LKJCholesky(side, x)]],
  ...withMatrix(Wishart, ["scaleMatrix", "scaleTril"]),
  ...withMatrix(InverseWishart, ["scaleMatrix", "scaleTril"]),
  ["GaussianRandomWalk", "", (scale, steps) => [[scale], (x) => GaussianRandomWalk(x, steps)]],
];

describe.each(variants)("%s %s", (name, form, split) => {
  const cases = expected[name].map((row) => {
    const [args, make] = split(...row.args);
    return { ...row, args: args.map((arg) => tensor(arg)), make };
  });
  const [{ args, make }] = cases;
  const dist = make(...args);
  const { eventShape, support } = dist;
  const ownKey = foldKey(key, name + form);
  const point = dist.sample(ownKey);
  /** The log density of free values, as a gradient-based sampler sees it. */
  const freeDensity = (free, of = dist) => {
    const { value, logJacobian } = support.bijector.forward(free, eventShape);
    return of.logProb(value).add(logJacobian).sum();
  };

  test("log density and moments, traced or not", () => {
    for (const { args, make, values, logProb, mean, variance } of cases) {
      expectClose(make(...args).logProb(values), logProb);
      expectClose(
        traced((x, ...unknown) => make(...unknown).logProb(x), values, ...args),
        logProb,
      );
      if (mean) expectClose([make(...args).mean, make(...args).variance], [mean, variance]);
    }
  });

  test("each parameter can have batch axes of its own", () => {
    args.forEach((arg, i) => {
      const options = [arg, arg.mul(1.5)];
      const batched = make(...args.with(i, stack(options).expandDims(1)));
      expect([batched.batchShape, batched.eventShape]).toEqual([[2, 1], eventShape]);
      const values = batched.sample(ownKey, [4, 2, 3]);
      const densities = batched.logProb(values);
      options.forEach((option, k) => {
        const single = make(...args.with(i, option));
        expectClose(densities.gather(k, 1), single.logProb(values.gather(k, 1)));
        expectClose([batched.mean.at(k, 0), batched.variance.at(k, 0)], [single.mean, single.variance]);
      });
    });
  });

  test("gradients in the value and in every parameter", () => {
    expectGradient(freeDensity, support.bijector.inverse(point));
    expectGradient(freeDensity, zeros(support.bijector.freeShape(eventShape)));
    args.forEach((arg, i) => expectGradient((x) => make(...args.with(i, x)).logProb(point), arg));
  });

  test("the compiled density and gradient agree with the eager ones", async () => {
    const inputs = [support.bijector.inverse(dist.sample(ownKey, [3])), ...args];
    const outputs = ([free, ...given]) => [
      freeDensity(free, make(...given)),
      grad((y) => freeDensity(y, make(...given)))(free),
    ];
    const compiled = await wasmBackend.compile(
      traceGraph(
        inputs.map(({ shape }) => shape),
        "an input",
        outputs,
      ),
    );
    compiled.input.set(inputs.flatMap(flat));
    compiled.run();
    expectClose(compiled.output, outputs(inputs).flatMap(flat));
  });

  test("draws have the moments, and satisfy Stein's identities for the density", () => {
    const draws = dist.sample(ownKey, [4000]);
    expectMean(draws, dist.mean);
    expectMean(draws.sub(dist.mean).square(), dist.variance);
    expectMean(draws.slice(1).sub(dist.mean).mul(draws.slice(0, 3999).sub(dist.mean)), 0);
    // Integrating by parts, E[score] = 0 and E[score × freeᵀ] = −I.
    const free = support.bijector.inverse(draws);
    const score = grad(freeDensity)(free);
    expectMean(score, 0);
    expectMean(score.expandDims(-1).mul(free.sub(free.mean(0)).expandDims(-2)), eye(free.shape[1]).neg());
  });

  test("the sampler traces", () => {
    expectClose(
      traced((...unknown) => make(...unknown).sample(ownKey, [3]), ...args),
      dist.sample(ownKey, [3]),
    );
  });

  test("invalid parameters throw, or give NaN when unknown", () => {
    const invalid = args.with(-1, args.at(-1).neg());
    expect(() => make(...invalid)).toThrow(new RegExp(`of ${name} must be`));
    expect(traced((...unknown) => make(...unknown).logProb(point), ...invalid).item()).toBeNaN();
  });

  test("no density outside the support", () => {
    const outside = support.description.includes("finite numbers") ? point.add(Infinity) : point.neg();
    expect(dist.logProb(outside).item()).toBe(-Infinity);
    expect(traced((x) => dist.logProb(x), outside).item()).toBe(-Infinity);
  });
});

const sigma = tensor([
  [2, 0.6, -0.4],
  [0.6, 1, 0.3],
  [-0.4, 0.3, 0.5],
]);

test("draws have the known marginals", () => {
  const a = tensor([1, -2, 0.5]);
  const spread = a.dot(sigma).dot(a);
  const element = (i, j) => (x) => x.gather(i, 1).gather(j, 1);
  const asBeta = (i, j) => (x) => element(i, j)(x).add(1).div(2);
  [
    [Dirichlet([0.3, 2, 5]), (x) => x.gather(0, 1), Beta(0.3, 7)],
    [MultivariateNormal(1, { precision: inverse(sigma) }), (x) => x.dot(a), Normal(-0.5, spread.sqrt())],
    [MultivariateStudentT(1.5, 1, { covariance: sigma }), (x) => x.dot(a), StudentT(1.5, -0.5, spread.sqrt())],
    [LKJ(4, 0.7), asBeta(3, 2), Beta(1.7, 1.7)],
    [LKJCholesky(4, 0.7), (x) => element(3, 3)(x).square(), Beta(0.7, 1.5)],
    [Wishart(2.5, { scaleMatrix: sigma }), (x) => x.dot(a).dot(a).div(spread), Chi2(2.5)],
    [InverseWishart(4.5, { scaleMatrix: sigma }), (x) => x.dot(a).dot(a), InverseGamma(1.25, spread.div(2))],
    [GaussianRandomWalk(2, 9), (x) => x.gather(8, 1), Normal(0, 6)],
  ].forEach(([dist, marginal, known], i) =>
    expectFit(known, marginal(dist.sample(foldKey(key, i), [8000])).values, dist.name),
  );
});

describe("Dirichlet", () => {
  test("draws at concentration 0.001 sum to 1, and visit each corner equally", () => {
    const dist = Dirichlet([0.001, 0.001, 0.001]);
    const draws = dist.sample(key, [3000]);
    expectClose(draws.sum(-1).sub(1).abs().max(), 0, 1e-15);
    expect(dist.logProb(draws).isFinite().all().item()).toBe(1);
    expectMean(draws, 1 / 3);
  });

  test("a scalar concentration is an error", () => {
    expect(() => Dirichlet(1)).toThrow(/concentration of Dirichlet must be a vector/);
  });
});

describe("LKJ", () => {
  test("has the right constant at the identity", () => {
    expectClose(LKJ(2, 10).logProb(eye(2)), 0.5664328, 1e-7);
  });

  // The trapezoid rule converges geometrically for these smooth, decaying integrands.
  test.each(
    [LKJ, LKJCholesky].flatMap((family) => [
      [family, 2, 0.6],
      [family, 3, 2.5],
    ]),
  )("integrates to 1 through its bijector %#", (family, side, eta) => {
    const dist = family(side, eta);
    const [step, count] = side === 2 ? [0.25, 101] : [0.4, 19];
    const size = (side * (side - 1)) / 2;
    const digits = range(count ** size)
      .expandDims(-1)
      .div(tensor(count).pow(range(size)))
      .floor()
      .mod(count);
    const { value, logJacobian } = dist.support.bijector.forward(digits.sub((count - 1) / 2).mul(step), [side, side]);
    const mass = dist
      .logProb(value)
      .add(logJacobian)
      .exp()
      .mul(step ** size);
    expectClose(mass.sum(), 1, 2e-4);
    expectClose(
      value
        .gather(side - 1, 1)
        .gather(0, 1)
        .square()
        .dot(mass),
      1 / (2 * eta + side - 1),
      2e-4,
    );
  });

  test("factors drawn at a tiny concentration stay in the support", () => {
    const dist = LKJCholesky(3, 0.001);
    expect(
      dist
        .logProb(dist.sample(key, [500]))
        .isFinite()
        .all()
        .item(),
    ).toBe(1);
  });
});

describe("MultivariateNormal", () => {
  test.each(["covariance", "scaleTril", "precision"])("keeps its Cholesky factor reachable from a %s", (form) => {
    const { loc, scaleTril } = MultivariateNormal(2, { [form]: forms[form](sigma) }).formulas.multivariateLocationScale;
    expect(loc.toArray()).toEqual([2, 2, 2]);
    expectClose(scaleTril, cholesky(sigma));
  });

  test("factors a shared matrix once, and solves all its rows together", () => {
    const nodesOf = (matrixBatch, batch) => {
      const dist = MultivariateNormal(0, { covariance: variable([...matrixBatch, 3, 3], "a matrix") });
      const nodes = sortNodes([dist.logProb(variable([...batch, 3], "rows"))]);
      return ["cholesky", "triangularSolve"].map((kind) =>
        nodes.filter(({ op }) => op.kind === kind).map(({ shape }) => shape),
      );
    };
    expect(nodesOf([], [10, 5])).toEqual([[[3, 3]], [[3, 50]]]);
    expect(nodesOf([5], [10, 5])).toEqual([[[5, 3, 3]], [[5, 3, 10]]]);
  });

  test("a masked row of NaN leaves the gradient finite", () => {
    const rows = tensor([
      [NaN, 1, 2],
      [0, 1, 2],
    ]);
    const density = (free) => {
      const covariance = positiveDefinite.bijector.forward(free, [3, 3]).value;
      return MultivariateNormal(free.slice(0, 3), { covariance }).logProb(rows).where([0, 1], 0).sum();
    };
    expectGradient(density, draw("normal", key, [6]));
  });

  test("mistakes name their mend", () => {
    expect(() => MultivariateNormal(0, sigma)).toThrow(/by name, as exactly one of \{ covariance \}/);
    expect(() => MultivariateNormal(0, {})).toThrow(/but got none/);
    expect(() => MultivariateNormal(0, { covariance: sigma, precision: sigma })).toThrow(/covariance and precision/);
    expect(() => MultivariateNormal(0, { covarience: sigma })).toThrow(/no option "covarience"/);
    expect(() => MultivariateNormal(0, { covariance: [1, 2] })).toThrow(/needs a square matrix/);
    expect(() => MultivariateNormal(0, { scaleTril: sigma })).toThrow(/lower triangular/);
    expect(() => MultivariateNormal([0, 0], { covariance: sigma })).toThrow(/must have length 3/);
    expect(() => Wishart(2, { scaleMatrix: sigma })).toThrow(/concentration of Wishart must be greater than 2/);
  });
});
