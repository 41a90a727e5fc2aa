import { expect, test } from "vitest";
import * as effigy from "../../src/index.js";
import { expectClose, expectGradient, traced } from "./numeric.js";

const { glm, kernels, tensor } = effigy;
const x = tensor([0.5, -1, 2, 0.25, 0, 1], [3, 2]);

test("each GLM is its family at the linear predictor", () => {
  const [weights, eta, y] = [[2, -1], tensor([2.5, 4.25, -0.5]), [1, 0, 1]];
  const pairs = [
    [glm.normal(x, 0.5, weights, 3), effigy.Normal(eta, 3)],
    [glm.bernoulliLogit(x, 0.5, weights), effigy.Bernoulli(eta.sigmoid())],
    [glm.binomialLogit(4, x, 0.5, weights), effigy.Binomial(4, eta.sigmoid())],
    [glm.poissonLog(x, 0.5, weights), effigy.Poisson(eta.exp())],
    [glm.negativeBinomialLog(x, 0.5, weights, 3), effigy.NegativeBinomial2(eta.exp(), 3)],
    [glm.categoricalLogit(x, [0, 0.5], tensor([0, 2, 0, -1], [2, 2])), effigy.Bernoulli(eta.sigmoid())],
    [glm.orderedLogistic(x, weights, [-0.5]), effigy.Bernoulli(eta.sigmoid())],
  ];
  for (const [form, plain] of pairs) expectClose(form.logProb(y), plain.logProb(y));
  expect(() => glm.poissonLog(x, weights, 0.5)).toThrow(/a vector of weights, with one for each column of x/);
});

const distance = (d, scales) => Math.hypot(...d.map((each, i) => each / scales[i]));
const ofDistance = (f) => (d, scales) => f(distance(d, scales));
const correlations = {
  squaredExponential: ofDistance((r) => Math.exp((-r * r) / 2)),
  exponential: ofDistance((r) => Math.exp(-r)),
  matern32: ofDistance((r) => (1 + Math.sqrt(3) * r) * Math.exp(-Math.sqrt(3) * r)),
  matern52: ofDistance((r) => (1 + Math.sqrt(5) * r + (5 * r * r) / 3) * Math.exp(-Math.sqrt(5) * r)),
  periodic: (d, scales) =>
    Math.exp(
      -2 *
        distance(
          d.map((each) => Math.sin((Math.PI * each) / 1.7)),
          scales,
        ) **
          2,
    ),
};

test.each(Object.keys(correlations))("the kernel %s has its formula, and gradients on its diagonal", (name) => {
  const kernel = (points, options) =>
    kernels[name](points, name === "periodic" ? { period: 1.7, ...options } : options);
  const other = x.slice(1).toArray();
  for (const lengthScale of [0.8, [0.8, 3]]) {
    const scales = tensor(lengthScale).broadcastTo([2]).toArray();
    const due = x.toArray().map((p) => other.map((q) => 4 * correlations[name]([p[0] - q[0], p[1] - q[1]], scales)));
    expectClose(kernel(x, { amplitude: 2, lengthScale, other }), due);
    expectGradient((given) => kernel(x, { lengthScale: given }).sum(), lengthScale);
  }
  expectGradient((points) => kernel(points).sum(), [0, 0.4, 2]);
  expect(
    traced((lengthScale) => kernel(x, { lengthScale }), -1)
      .isNaN()
      .all()
      .item(),
  ).toBe(1);
});

test("the dot product kernel, and mistakes", () => {
  expectClose(kernels.dotProduct([1, 2], { interceptScale: 2, other: [3] }), [[7], [10]]);
  expect(() => kernels.matern32([1, 2, 3], { lengthScale: [1, 2, 3] })).toThrow(/one for each of the 1 dimensions/);
  expect(() => kernels.matern32(x, { lengthScale: 0 })).toThrow(
    /lengthScale of kernels.matern32 must be greater than 0/,
  );
  expect(() => kernels.matern32(x, { other: [1, 2] })).toThrow(/have 2 dimensions, but the others have 1/);
  expect(() => kernels.matern32(x, { lengthscale: 1 })).toThrow(/no option "lengthscale"/);
  expect(() => kernels.periodic(x, {})).toThrow(/period of kernels.periodic/);
});
