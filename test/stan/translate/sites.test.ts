import { describe, expect, test } from "vitest";
import {
  compile,
  constraints,
  type Fit,
  importance,
  metropolis,
  particleFilter,
  optimize,
  intervene,
  run,
  Normal,
  nuts,
  param,
  predict,
  sample,
  svi,
} from "../../../src/index.js";
import { fromStan, type StanData } from "../../../src/stan/index.js";
import { densityAt, normalAt, sitesOf } from "./helpers.js";

const quick = { seed: 1, chains: 2, warmup: 300, draws: 1000, workers: 0 };

function fit(source: string, data: StanData = {}): Promise<Fit> {
  return nuts(fromStan(source), data, quick);
}

function expectMeans(result: Fit, means: Record<string, number>): void {
  const rows = new Map(result.summary().map((row) => [row.name, row]));
  for (const [name, mean] of Object.entries(means))
    expect(Math.abs(rows.get(name)!.mean - mean), name).toBeLessThan(4 * rows.get(name)!.mcseMean);
}

describe("a parameter and its statement become one sample", () => {
  test.each([
    ["vector[3] x; real m;", "x ~ normal(m, 1); m ~ cauchy(0, 1);", ["m Cauchy", "x Normal"]],
    ["matrix[2, 3] x;", "for (j in 1:3) for (i in 1:2) x[i, j] ~ normal(i, j);", ["x Normal"]],
    ["matrix[2, 3] x;", "to_vector(x) ~ normal(0, 1);", ["x Normal"]],
    ["vector[2] x;", "x[2] ~ normal(0, 1); x[1] ~ normal(0, 5);", ["x Normal"]],
    ["real<lower=0> s;", "target += normal_lpdf(s | 0, 1) - normal_lccdf(0 | 0, 1);", ["s Normal*"]],
    ["real<lower=0> s;", "s ~ exponential(1);", ["s Exponential"]],
    ["array[2] simplex[3] p;", "for (k in 1:2) p[k] ~ dirichlet([k, 1, 1]');", ["p Dirichlet"]],
    ["cholesky_factor_corr[3] L;", "L ~ lkj_corr_cholesky(2);", ["L LKJCholesky"]],
    ["real<lower=0, upper=2 * pi()> x;", "x ~ von_mises(0, 1);", ["x ImproperUniform"]],
    ["vector[2] x;", "x[1] ~ normal(0, 1);", ["x ImproperUniform"]],
    ["vector[2] x;", "x[{1, 1}] ~ normal(0, 1);", ["x ImproperUniform"]],
    ["vector[2] x;", "x[1] ~ normal(0, 1); x[2] ~ normal(x[1], 1);", ["x ImproperUniform"]],
    ["real x; real y;", "x ~ normal(y, 1); y ~ normal(x, 1);", ["y ImproperUniform", "x Normal"]],
    ["real x; real<lower=x> y;", "x ~ normal(y, 1);", ["x ImproperUniform", "y ImproperUniform"]],
    ["vector<lower=0>[2] p;", "p ~ dirichlet([1, 1]');", ["p ImproperUniform"]],
    ["real x;", "if (x > 0) x ~ normal(0, 1);", ["x ImproperUniform"]],
  ])("%s %s", (parameters, body, expected) => {
    const sites = sitesOf(`parameters { ${parameters} } model { ${body} }`);
    expect(sites.filter((site) => site.startsWith("sample"))).toEqual(expected.map((site) => `sample ${site}`));
  });

  test("with each element's own arguments", () => {
    const source = "parameters { matrix[2, 2] x; } model { for (j in 1:2) x[{2, 1}, j] ~ normal([10, 20]', j); }";
    const expected = normalAt(3, 10, 1) + normalAt(1, 20, 1) + normalAt(4, 10, 2) + normalAt(2, 20, 2);
    expect(
      densityAt(source, {
        x: [
          [1, 2],
          [3, 4],
        ],
      }),
    ).toBeCloseTo(expected, 10);
  });

  test("so that the centered eight schools are sampled as if they were not", async () => {
    const result = await fit(
      `data { int J; vector[J] y; vector[J] sigma; } parameters { vector[J] theta; real mu; real<lower=0> tau; }
       model { for (j in 1:J) { theta[j] ~ normal(mu, tau); y[j] ~ normal(theta[j], sigma[j]); } tau ~ cauchy(0, 5); mu ~ normal(0, 5); }`,
      { J: 8, y: [28, 8, -3, 7, -1, 1, 18, 12], sigma: [15, 10, 16, 11, 9, 11, 10, 18] },
    );
    expectMeans(result, { mu: 4.397, tau: 3.598 });
    expect(result.summary().find(({ name }) => name === "tau")!.q5).toBeLessThan(0.45);
  });
});

describe("the posterior is Stan's", () => {
  test("for two priors, for a constrained one, and for a bound on a bound", async () => {
    const result = await fit(`
      parameters { real x; real<lower=0> s; real<lower=0, upper=1> a; real<lower=0, upper=1 - a> b; }
      transformed parameters { real x2 = x ^ 2; }
      model { x ~ normal(-5, 1); x ~ normal(5, 1); s ~ normal(0, 1); }`);
    expectMeans(result, { x: 0, x2: 0.5, s: Math.sqrt(2 / Math.PI), a: 1 / 3, b: 1 / 3 });
  });

  test("when a prior is cut by a bound that is a parameter", async () => {
    // The joint density is exp(−a − b) on b > a > 0, so a is exponential with rate 2.
    const result = await fit(
      "parameters { real<lower=0> a; real<lower=a> b; } model { a ~ exponential(1); b ~ exponential(1); }",
    );
    expectMeans(result, { a: 0.5, b: 1.5 });
  });

  test("when a transformed parameter has a constraint", async () => {
    const source = "parameters { real x; } transformed parameters { real<lower=0> y = x; } model { x ~ normal(0, 1); }";
    expectMeans(await fit(source), { y: Math.sqrt(2 / Math.PI) });
  });

  test("on structured sets with no prior of their own", async () => {
    const result = await fit(`
      parameters { unit_vector[3] u; sum_to_zero_vector[4] z; sum_to_zero_matrix[2, 3] w; column_stochastic_matrix[3, 2] c; cholesky_factor_cov[2, 1] l; }
      model { z ~ normal(0, 1); to_vector(w) ~ normal(0, 1); to_vector(l) ~ normal(0, 1); }
      generated quantities { real u2 = u[3] ^ 2; real z2 = z[4] ^ 2; real w2 = w[2, 1] ^ 2; }`);
    expectMeans(result, {
      u2: 1 / 3,
      z2: 3 / 4,
      w2: 1 / 3,
      "c[3,2]": 1 / 3,
      "l[1,1]": Math.sqrt(2 / Math.PI),
      "l[2,1]": 0,
    });
  });

  test.each(["x ~ normal(m, 3);", "target += -0.5 * square((x - m) / 3);"])(
    "with an offset and a multiplier: %s",
    async (body) => {
      const density = await compile(
        fromStan(`parameters { real m; real<offset=m, multiplier=3> x; } model { ${body} }`),
      );
      const gradient = new Float64Array(2);
      density.valueAndGrad(Float64Array.of(1, 2), gradient);
      expect(density.constrain(Float64Array.of(1, 2)).x.item()).toBe(7);
      expect(gradient[0]).toBeCloseTo(0, 12);
      expect(gradient[1]).toBeCloseTo(-2, 12);
    },
  );
});

const location = `data { int N; array[N] real y; } parameters { real mu; }
  model { mu ~ normal(0, 1); for (n in 1:N) y[n] ~ normal(mu, 1); }`;
const data = { N: 3, y: [1, 2, 5] };

test("data are observed, under their name if the statement has all of them", async () => {
  expect(sitesOf(location, data)).toEqual(["sample mu Normal", "observe y Normal"]);
  expect(sitesOf(location.replace("1:N", "2:N"), data)[1]).toBe("observe y at line 2 Normal");
  const model = fromStan(location);
  expectMeans(await predict(model, await nuts(model, data, quick), data, { seed: 2 }), { "y[1]": 2, "y[3]": 2 });
});

test("a guide in TypeScript fits a Stan model", async () => {
  function* family() {
    const [loc, scale] = [yield* param("loc", 0), yield* param("scale", 1, { constraint: constraints.positive })];
    yield* sample("mu", Normal(loc, scale));
  }
  const [row] = (await svi(fromStan(location), data, { guide: family, seed: 1 })).summary();
  expect(row.mean).toBeCloseTo(2, 1);
  expect(row.sd).toBeCloseTo(0.5, 1);
});

describe("generated quantities", () => {
  const generating = (block: string): Promise<Fit> => fit(`${location} generated quantities { ${block} }`, data);

  test("draw independently in loops, recurrences and rejection samplers", async () => {
    const result = await generating(`
      vector[20] walk; vector[20] positive; array[2] int counts = {0, 0}; int tries = 1;
      walk[1] = normal_rng(mu, 1);
      for (t in 2:20) walk[t] = normal_rng(walk[t - 1], 1);
      for (n in 1:20) { positive[n] = -1; while (positive[n] < 0) positive[n] = normal_rng(0, 1); }
      for (n in 1:20) { int k = categorical_rng([0.25, 0.75]'); counts[k] += 1; }
      while (bernoulli_rng(0.75)) tries += 1;
      real spread = square(walk[20] - mu); real product = positive[1] * positive[2]; real scatter = square(counts[1] - 5);`);
    expectMeans(result, { "walk[20]": 2, spread: 20, product: 2 / Math.PI, scatter: 3.75, tries: 4 });
  });

  test("are run draw by draw if their sizes are random", async () => {
    const result = await generating(
      "real total; { int n = poisson_rng(3); vector[n] parts = rep_vector(mu, n); total = sum(parts); }",
    );
    expectMeans(result, { total: 6 });
  });

  test.each([importance, metropolis, particleFilter])("are made under $name too", async (method) => {
    const model = fromStan(
      `${location} generated quantities { real noise = normal_rng(mu, 1) - mu; real twice = 2 * mu; }`,
    );
    const result = await method(model, data, { seed: 1, draws: 200 });
    expect(result.draws("twice").toArray()).toEqual(result.draws("mu").mul(2).toArray());
    expect(Math.abs(result.draws("noise").square().mean().item() - 1)).toBeLessThan(4 * Math.sqrt(2 / 200));
  });

  test("stop the fit at a rejection or a broken constraint", async () => {
    await expect(generating('real x = mu; if (mu > 2) reject("too large");')).rejects.toThrow(/too large/);
    await expect(generating("real<upper=2> x = mu;")).rejects.toThrow(/x must be at most 2/);
  });
});

test("jacobian += counts as a Jacobian", async () => {
  const model = fromStan(
    `parameters { real u; } transformed parameters { real x = exp(u); jacobian += u; } model { x ~ gamma(3, 1); }`,
  );
  const modes = [await optimize(model, {}, { seed: 1 }), await optimize(model, {}, { seed: 1, jacobian: true })];
  expect(modes[0].values.x.item()).toBeCloseTo(2, 4);
  expect(modes[1].values.x.item()).toBeCloseTo(3, 4);
});

test("a parameter can be intervened on, and a transformed one cannot", () => {
  const model = fromStan(
    "parameters { real u; } transformed parameters { real x = 2 * u; } model { u ~ normal(0, 1); }",
  );
  expect(run(intervene(model, { u: 4 })).x.item()).toBe(8);
  expect(() => run(intervene(model, { x: 4 }))).toThrow(/Set the parameters behind it/);
});

test("predict redraws categories counted from 1", async () => {
  const model = fromStan(`
    data { array[3] int g; array[2] int rating; }
    parameters { simplex[3] p; }
    model { g ~ categorical(p); rating ~ ordered_logistic(rep_vector(0, 2), [0]'); }`);
  const data = { g: [1, 1, 3], rating: [1, 2] };
  const predicted = await predict(model, await nuts(model, data, quick), data, { seed: 1 });
  expectMeans(predicted, { "p[1]": 3 / 6, "g[2]": (3 * 1 + 1 * 2 + 2 * 3) / 6, "rating[1]": 1.5 });
});
