import { describe, expect, test } from "vitest";
import { compile, nuts } from "../../../src/index.js";
import { fromStan } from "../../../src/stan/index.js";
import expected from "../../expected/stan-constants.json" with { type: "json" };
import { densityAt } from "./helpers.js";

const program = (model: string, functions = "") =>
  `functions { ${functions} } parameters { real t; } model { ${model} }`;

test.each(Object.entries(expected))("the unnormalized %s is Stan's, whichever arguments are data", (_, calls) => {
  for (const [call, value] of Object.entries(calls))
    expect(densityAt(program(`target += t * ${call};`), { t: 1 }), call).toBeCloseTo(value, 10);
});

test("a parameter that picks the statement has Stan's posterior", async () => {
  const source = program("if (t > 0) t ~ normal(0, 1); else t ~ double_exponential(0, 0.5);");
  const fit = await nuts(fromStan(`${source} generated quantities { int up = t > 0; }`), {}, { seed: 1, workers: 0 });
  const [, up] = fit.summary();
  // The kernels have areas √(π/2) and 1/2. With their constants, each would have 1/2.
  expect(Math.abs(up.mean - Math.sqrt(Math.PI / 2) / (Math.sqrt(Math.PI / 2) + 0.5))).toBeLessThan(4 * up.mcseMean);
});

describe("what is dropped", () => {
  const functions = `
    real own_lpdf(real y, real s) { return normal_lupdf(y | 0, s); }
    real copy_lpdf(real y, real s) { real scale = s; return normal_lupdf(y | 0, scale); }
    real part_lpmf(array[] int y, int from, int to, real rate) { return poisson_lupmf(y | rate); }
    void own_lp(real y, real s) { y ~ normal(0, s); }`;
  const [kernel, scale, root] = [-1 / 8, -Math.LN2, -Math.log(2 * Math.PI) / 2];

  test.each([
    ["if (t > 0) t ~ normal(0, 2);", kernel],
    ["if (t > 0) target += normal_lupdf(t | 0, 2);", kernel],
    ["if (t > 0) target += normal_lpdf(t | 0, 2);", kernel + scale + root],
    ["if (t > 0) 1 ~ von_mises(0, 2);", 0],
    ["real s = 2; if (t > 0) t ~ normal(0, s);", kernel + scale],
    ["if (t > 0) t ~ own(2);", kernel],
    ["if (t > 0) t ~ own(2 * t);", kernel + scale],
    ["if (t > 0) t ~ copy(2);", kernel + scale],
    ["if (t > 0) target += own_lpdf(t | 2);", kernel + scale + root],
    ["if (t > 0) own_lp(t, 2);", kernel],
    ["if (t > 0) target += reduce_sum(part_lupmf, {3}, 1, t);", -1],
    ["if (t > 0) target += reduce_sum(part_lpmf, {3}, 1, t);", -1 - Math.log(6)],
    ["real x = t; while (x < 3.5) { t ~ normal(0, 2); x += 1; }", 3 * kernel],
    ["target += log_mix(0.5, normal_lupdf(t | 0, 2), cauchy_lupdf(t | 0, 1));", Math.log(Math.exp(kernel) / 2 + 1 / 4)],
  ])("%s", (model, value) => expect(densityAt(program(model, functions), { t: 1 })).toBeCloseTo(value, 12));
});

describe("a family whose constants are not listed", () => {
  test.each([
    "if (t > 0) t ~ von_mises(0, 2);",
    "target += log_mix(0.5, von_mises_lupdf(t | 0, 2), 0);",
    "target += 1 / von_mises_lupdf(t | 0, 2);",
    "real lp = 1 + von_mises_lupdf(t | 0, 2); target += t * lp;",
    "real x = t; while (x < 3) { t ~ von_mises(0, 2); x += 1; }",
  ])("is refused where they matter: %s", (model) =>
    expect(() => densityAt(program(model), { t: 1 })).toThrow(/model\.stan:1.*Write it with von_mises_lpdf/s),
  );

  test.each([
    "t ~ von_mises(0, 2); t ~ von_mises(0, 2);",
    "real lp = 0; for (i in 1:2) lp += von_mises_lupdf(t | 0, 2); target += lp;",
    "target += von_mises_lupdf(t | 0, 2) / 0.5;",
    "target += 2 * von_mises_lupdf(t | 0, 2);",
  ])("is accepted where they only shift the density: %s", (model) => {
    const [near, far] = [0, 1].map((t) => densityAt(program(model), { t }));
    expect(near - far).toBeCloseTo(4 * (1 - Math.cos(1)), 12);
  });
});

test("dropping constants shifts the log density, and leaves its gradient as it was", async () => {
  const evaluate = async (suffix: string, t: number) => {
    // In a branch on a parameter the terms are no sites, which would keep their constants.
    const terms = `normal_${suffix}df([1, 2.5]' | t, 2) + poisson_${suffix}mf({3, 4} | exp(t))`;
    const gradient = new Float64Array(1);
    const density = await compile(fromStan(program(`if (t > -9) target += ${terms};`)));
    return [density.valueAndGrad(Float64Array.of(t), gradient), gradient[0]];
  };
  for (const t of [-1, 0.3]) {
    const [[full, slope], [kernel, kernelSlope]] = [await evaluate("lp", t), await evaluate("lup", t)];
    expect(kernel - full).toBeCloseTo(Math.log(8 * Math.PI) + Math.log(6 * 24), 10);
    for (const each of [slope, kernelSlope]) expect(each).toBeCloseTo((3.5 - 2 * t) / 4 + 7 - 2 * Math.exp(t), 10);
  }
});
