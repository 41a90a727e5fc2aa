import { expect, test } from "vitest";
import { run, trace } from "../../../src/index.js";
import { fromStan } from "../../../src/stan/index.js";

test("an LKJ statement is the prior of its parameter, whose size it takes", () => {
  const model = fromStan(`parameters { cholesky_factor_corr[3] L; array[2] corr_matrix[4] R; }
    model { L ~ lkj_corr_cholesky(2); for (i in 1:2) R[i] ~ lkj_corr(i); }`);
  // A flat site could not be drawn.
  const { sites } = run(trace(model), {}, { seed: 1 });
  expect([sites.L.value.shape, sites.R.value.shape]).toEqual([
    [3, 3],
    [2, 4, 4],
  ]);
});

test("what is missing is refused by name", () => {
  expect(() => fromStan("transformed data { real x = hypergeometric_1F0(1, 0.5); }")).toThrow(
    /not support.*hypergeometric_1F0/,
  );
  const seven = "parameters { real a; } model { 1 ~ wiener(1, 0.1, 0.5, a, 0.1, 0.1, 0.1); }";
  expect(() => run(fromStan(seven), {})).toThrow(/wiener_lpdf.*not support/);
});
