import { describe, expect, test } from "vitest";
import { compile, nuts } from "../../../src/index.js";
import { fromStan, StanError } from "../../../src/stan/index.js";
import { curveOf, sitesOf } from "./helpers.js";

describe("a prior that no observation reads", () => {
  test("still rejects the points at which its arguments are invalid", async () => {
    const model = fromStan("parameters { real s; real x; } model { s ~ normal(0, 1); x ~ normal(0, s); }");
    const fit = await nuts(model, {}, { seed: 1, chains: 2, warmup: 300, draws: 1500, workers: 0 });
    const [s, x] = fit.summary();
    expect(Math.abs(s.mean - Math.sqrt(2 / Math.PI))).toBeLessThan(4 * s.mcseMean);
    expect(Math.abs(x.mean)).toBeLessThan(4 * x.mcseMean);
  });

  test.each(["normal(0, 1)", "exponential(1); 1 ~ normal(x, 1)"])(
    "rejects a negative multiplier: x ~ %s",
    async (prior) => {
      const source = `parameters { real s; real<multiplier=s> x; } model { s ~ normal(0, 1); x ~ ${prior}; }`;
      const [s] = (await nuts(fromStan(source), {}, { seed: 1, chains: 2, warmup: 300, workers: 0 })).summary();
      expect(Math.abs(s.mean - Math.sqrt(2 / Math.PI))).toBeLessThan(4 * s.mcseMean);
    },
  );

  test.each([
    ["real s;", "x ~ normal(0, s);", 1],
    ["real s;", "x ~ student_t(s, 0, 1) T[, 2];", 1],
    ["real<lower=-1> s;", "x ~ gamma(s, 1);", 1],
    ["real s;", "x ~ uniform(s, 1);", 1],
    ["real s;", "x ~ normal(log(s), 1);", 1],
    ["real<lower=0> s;", "x ~ normal(0, s);", 0],
    ["real s;", "x ~ normal(s, 1);", 0],
    ["real s;", "x ~ normal(0, s); 1 ~ normal(x, 1);", 0],
  ])("has a check only if it needs one: %s %s", (declaration, statements, count) => {
    const sites = sitesOf(`parameters { ${declaration} real x; } model { s ~ normal(0, 1); ${statements} }`);
    expect(sites.filter((site) => site.startsWith("factor check"))).toHaveLength(count);
  });
});

describe("an index out of range in a branch on a parameter", () => {
  const interpolation = `
    functions {
      real between(real x, vector knots, vector heights) {
        for (i in 1:rows(knots))
          if (x < knots[i])
            return heights[i - 1] + (heights[i] - heights[i - 1]) * (x - knots[i - 1]) / (knots[i] - knots[i - 1]);
        return 0;
      }
    }
    parameters { real x; }
    model { target += between(x, [0, 1, 3]', [1, 5, 4]'); }`;

  test("rejects only the points that take it", async () => {
    const curve = await curveOf(interpolation);
    expect([curve(0.5), curve(2), curve(4)[0], curve(-1)[0]]).toEqual([[3, 4], [4.5, -0.5], 0, -Infinity]);
  });
});

test.each([
  ["vector[3] p;", "p ~ multi_normal([0, 0], identity_matrix(2));", "[3] on the left and [2] on the right", 2],
  ["simplex[3] p;", "p ~ dirichlet([2]');", "[3] on the left and [1] on the right", 2],
  ["cov_matrix[3] p;", "p ~ wishart(4, identity_matrix(2));", "[3, 3] on the left and [2, 2] on the right", 2],
  ["real p;", "p ~ normal(0, 0);", "must be greater than 0, but is 0", 2],
  ["real<upper=0> p;", "p ~ gamma(1, 1);", "leaves nothing of the support", 2],
  ["vector[2] p;", "if (p[1] > 0) target += p[3]; else target += p[3];", "Index 3 is out of range for p", 2],
  ["real p;", "-1 ~ lognormal(p, 1);", "must be greater than 0", 2],
  ["real<lower=2, upper=1> p;", "", "they are 2 and 1", 1],
  ["vector<lower=[0, 1]', upper=1>[2] p;", "", "they are 1 and 1", 1],
  ["real<multiplier=-1> p;", "", "The multiplier of p must be positive", 1],
  ["simplex[0] p;", "", "at least one element", 1],
])("a mistake has its place: %s %s", async (declaration, statement, reason, line) => {
  const failure = await compile(fromStan(`parameters { ${declaration} }\nmodel { ${statement} }`), {}).catch((e) => e);
  expect(failure).toBeInstanceOf(StanError);
  expect(failure).toMatchObject({ line, reason: expect.stringContaining(reason) });
  expect(failure.message).toMatch(/^model\.stan:/);
});

test.each([
  ["pow(0 / x, x / 8) + (0 * x) ^ 0.5 + sum(([0, 4] / x) .^ 0.5)", 1, -1 / 8],
  ["distance([x, 1], [x, 1]) + distance([x, 3], [0, 0])", 5, 4 / 5],
])("a root of 0 does not make the gradient NaN: %s", async (term, value, slope) => {
  const curve = await curveOf(`parameters { real x; } model { target += ${term}; }`);
  expect(curve(4)).toEqual([expect.closeTo(value, 12), expect.closeTo(slope, 12)]);
});
