// A draw's derivative in a parameter must have the mean that the score function has: E[∇f(x)] = E[f(x) ∇log q(x)].
import { expect, test } from "vitest";
import { gradientNodes } from "../../../src/autodiff/transforms.js";
import { wasmBackend } from "../../../src/backends/wasm/index.js";
import * as effigy from "../../../src/index.js";
import { isReparameterized } from "../../../src/infer/vi/match.js";
import { variable } from "../../../src/tensor/apply.js";

const { Beta, Dirichlet, Gamma, Normal, randomKey, stack, StudentT, tensor } = effigy;
const matrix = [
  [1, 0.3],
  [0.3, 2],
];

const families = {
  "Gamma below 1": [0.3, (a) => Gamma(a, 0.5)],
  Gamma: [4, (a) => Gamma(a, 2)],
  Beta: [1.5, (a) => Beta(a, a.square())],
  BetaProportion: [2, (a) => effigy.BetaProportion(0.3, a)],
  Chi2: [2, effigy.Chi2],
  InverseGamma: [3, (a) => effigy.InverseGamma(a, 2)],
  StudentT: [1.5, (a) => StudentT(a, 0, 1)],
  HalfStudentT: [1.5, (a) => effigy.HalfStudentT(a, 1)],
  VonMises: [1.5, (a) => effigy.VonMises(0, a)],
  Truncated: [0.5, (a) => effigy.Truncated(Normal(a, 1), { low: 0 })],
  Dirichlet: [0.8, (a) => Dirichlet(stack([a, a.square(), a.mul(0).add(2)], -1))],
  MultivariateStudentT: [1.5, (a) => effigy.MultivariateStudentT(a, [0, 0], { scaleTril: effigy.cholesky(matrix) })],
  LKJCholesky: [1, (a) => effigy.LKJCholesky(3, a)],
  Wishart: [2.5, (a) => effigy.Wishart(a, { scaleMatrix: matrix })],
  InverseWishart: [4, (a) => effigy.InverseWishart(a, { scaleMatrix: matrix })],
};

test.each(Object.keys(families))("%s has unbiased pathwise gradients", async (name) => {
  const [at, family] = families[name];
  const count = 10_000;
  const a = variable([count], "a");
  const dist = family(a);
  expect(isReparameterized(dist)).toBe(true);
  const x = dist.sample(randomKey(1));
  const f = x.square().add(1).reciprocal().reshape([count, -1]).sum(-1);
  const slope = (y) => gradientNodes({ inputs: [a], outputs: [y.sum()] })[0];
  const outputs = [slope(f), slope(dist.logProb(x.stopGradient())).mul(f.sub(f.mean()))];
  const { input, output, run } = await wasmBackend.compile({ inputs: [a], outputs });
  input.fill(at);
  run();
  const [pathwise, scored] = tensor(output).reshape([2, count]);
  const gap = pathwise.sub(scored);
  const error = Math.sqrt(gap.square().mean().item() / count);
  expect(Math.abs(gap.mean().item())).toBeLessThan(4 * error);
  // A gradient of zero would be told apart.
  expect(Math.abs(scored.mean().item())).toBeGreaterThan(6 * error);
});
