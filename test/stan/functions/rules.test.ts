import { describe, expect, test } from "vitest";
import { valueAndGrad } from "effigy-ppl/autodiff";
import { builtins } from "../../../src/stan/functions/index.js";
import { tensor } from "../../../src/tensor/convert.js";
import type { Tensor } from "../../../src/tensor/tensor.js";
import { checked, evaluate, inputs, inputsOf, valueOf } from "./support.js";

describe("sizes that do not fit are errors", () => {
  test.each([
    "u + w",
    "u .* head(v, 1)",
    "B * u",
    "r * w",
    "pow(u, head(v, 1))",
    "dot_product(u, w)",
    "append_row(A, B)",
    "append_col(A, w)",
    "append_array(U, rep_array(w, 1))",
    "to_matrix(u, 2, 2)",
    "head(u, 4)",
    "tail(u, 4)",
    "segment(u, 3, 2)",
    "segment(u, 0, 1)",
    "block(B, 2, 2, 3, 1)",
    "col(B, 5)",
    "row(B, 0)",
    "rep_vector(a, -1)",
    "mean(head(u, 0))",
    "max(head(n, 0))",
    "inverse(B)",
    "A \\ w",
    "diag_pre_multiply(w, B)",
    "quad_form_diag(A, head(u, 1))",
    "normal_lpdf(u | w, 1)",
    "normal_lpdf(u | head(v, 1), 1)",
    "normal_lpdf(head(u, 0) | v, 1)",
    "normal_rng(u, exp(w))",
    "normal_lcdf(u | w, 1)",
    "multi_normal_lpdf(u | head(v, 1), crossprod(A))",
    "multi_normal_lpdf(w | v, crossprod(A))",
    "dirichlet_lpdf(softmax(w) | v)",
    "multinomial_lpmf(n | softmax(w))",
    "normal_id_glm_lpdf(w | B, a, w, b)",
    "poisson_log_glm_lpmf(n | B, a, u)",
    "log_mix(softmax(u), w)",
    "hmm_marginal(B, A, softmax(w))",
    "csr_matrix_times_vector(2, 3, u, k, {1, 2, 5}, v)",
    "csr_matrix_times_vector(2, 3, u, m, {1, 2, 4}, v)",
  ])("%s", (source) => {
    const node = checked(source);
    expect(() => evaluate(node)).toThrow(/must|range/);
  });
});

describe("an invalid value is an error if it is known, and NaN if not", () => {
  test.each([
    "normal_lpdf(a | 0, c)",
    "normal_rng(0, c)",
    "gamma_lcdf(a | c, 1)",
    "exponential_lpdf(c | 1)",
    "beta_lpdf(a | 2, 2)",
    "bernoulli_lpmf(1 | a)",
    "categorical_lpmf(1 | v)",
    "dirichlet_lpdf(r | v)",
    "cholesky_decompose(A)",
    "cholesky_decompose(A + A')",
    "multi_normal_lpdf(u | v, A + A')",
    "eigenvalues_sym(A)",
    "inverse_spd(A)",
    "log1m(a)",
    "log1p(-a)",
    "acosh(p)",
    "atanh(a)",
    "inv_Phi(a)",
    "gamma_p(c, a)",
    "lambert_w0(c)",
    "lambert_wm1(p)",
    "log_mix(a, b, c)",
    "log_mix(v, u)",
    "hmm_marginal(B, A, softmax(u))",
    "quantile(u, a)",
    "bessel_second_kind(0, c)",
    "modified_bessel_second_kind(0, c)",
  ])("%s", (source) => {
    const [node, names] = [checked(source), inputsOf(source)];
    expect(() => evaluate(node)).toThrow(/must|not defined/);
    const traced = (values: Tensor[]): Tensor =>
      (evaluate(node, Object.fromEntries(names.map((name, i) => [name, values[i]]))) as Tensor).sum();
    expect(valueAndGrad(traced)(names.map((name) => inputs[name]))[0].item()).toBeNaN();
  });

  test.each([
    "1 %/% 0",
    "1 % 0",
    "categorical_lpmf(0 | softmax(u))",
    "categorical_lpmf(4 | softmax(u))",
    "binomial_lpmf(m | n, p)",
    "poisson_lpmf(-1 | a)",
    "choose(100, 50)",
  ])("%s", (source) => {
    const node = checked(source);
    expect(() => evaluate(node)).toThrow(/divided by 0|outside the support|fit in an int/);
  });

  test.each([
    "uniform_lpdf(b | 0, 1)",
    "pareto_lpdf(a | b, 1)",
    "inv_gamma_lpdf(c | 1, 1)",
    "lognormal_lpdf(0 | 0, 1)",
  ])("but %s is only impossible", (source) => {
    expect(valueOf(source).item()).toBe(-Infinity);
  });
});

describe("draws", () => {
  const count = 2000;
  const many = (value: number): string => `rep_vector(${value}, ${count})`;

  // The densities and CDFs are checked against Stan's, so this ties each sampler to the same parameters.
  const parameters: Record<string, number[]> = {
    uniform: [-1, 2],
    // Draws are within π of the mean, and the CDF starts from −π.
    von_mises: [0, 2],
    beta_proportion: [0.3, 4],
    skew_double_exponential: [1, 2, 0.3],
  };
  const continuous = [...builtins.keys()]
    .flatMap((name) => /^(.*)_lpdf$/.exec(name)?.[1] ?? [])
    .filter((name) => builtins.get(`${name}_lcdf`)?.apply && name !== "std_normal");

  test.each(continuous)("%s_rng follows its CDF", (name) => {
    const [first, ...rest] =
      parameters[name] ?? [1.5, 0.8, 2.5].slice(0, builtins.get(`${name}_rng`)!.signatures[0].parameters.length);
    const sorted = valueOf(`${name}_rng(${[many(first), ...rest]})`)
      .toFlatArray()
      .sort();
    expect(sorted).toHaveLength(count);
    for (const p of [0.2, 0.8]) {
      const chance = valueOf(`${name}_cdf(a | ${[first, ...rest]})`, { a: tensor(sorted[p * count]) }).item();
      expect(Math.abs(chance - p)).toBeLessThan(4 * Math.sqrt((p * (1 - p)) / count));
    }
  });

  test.each([
    ["categorical_rng([0, 0, 1]')", 3],
    ["categorical_logit_rng([1000, 0]')", 1],
    ["ordered_logistic_rng(1000, [0, 1]')", 3],
    ["multinomial_rng([0, 1]', 7)", [0, 7]],
    ["binomial_rng(m, 1)", [7, 3, 6]],
    ["discrete_range_rng(k, k)", [3, 1, 2]],
    ["bernoulli_logit_glm_rng(1000 * A, u, [1, 0, 0]')", [1, 1, 0]],
    ["poisson_rng(head(v, 0))", []],
    ["hmm_latent_rng(B, [[0, 1, 0], [0, 0, 1], [1, 0, 0]], [0, 1, 0]')", [2, 3, 1, 2]],
  ])("%s is certain", (source, value) => {
    expect(valueOf(source).toArray()).toEqual(value);
  });

  test("an array of means gives an array of vectors", () => {
    const drawn = valueOf("multi_normal_rng(R, 1e-12 * crossprod(A))");
    expect(drawn.sub(inputs.R).abs().max().item()).toBeLessThan(1e-4);
  });
});

describe("tuples", () => {
  test.each([
    ["qr(B')", "qr_Q qr_R"],
    ["qr_thin(B')", "qr_thin_Q qr_thin_R"],
    ["svd(B)", "svd_U singular_values svd_V"],
    ["eigendecompose_sym(A + A')", "eigenvectors_sym eigenvalues_sym"],
    ["csr_extract(B)", "csr_extract_w csr_extract_v csr_extract_u"],
  ])("%s holds %s", (source, parts) => {
    const apart = parts.split(" ").map((name) => valueOf(source.replace(/^\w+/, name)).toArray());
    expect((evaluate(checked(source)) as Tensor[]).map((part) => part.toArray())).toEqual(apart);
  });
});

test("a regression's law takes coefficients that differ between rows", () => {
  const { law } = builtins.get("poisson_log_glm_lpmf")!;
  const [x, beta] = [
    tensor([
      [1, 2],
      [3, 4],
    ]),
    tensor([
      [0.1, 0.2],
      [-0.3, 0.4],
    ]),
  ];
  expect(
    law!
      .distribution([x, tensor(1), beta])
      .mean.log()
      .toArray(),
  ).toEqual([expect.closeTo(1.5), expect.closeTo(1.7)]);
});
