// Stan's data, names and files, and a Stan model among the library's own.
import { describe, expect, test } from "vitest";
import {
  condition,
  constraints,
  deterministic,
  intervene,
  laplace,
  Normal,
  nuts,
  param,
  predict,
  reparameterize,
  run,
  sample,
  scope,
  smc,
  svi,
  tensor,
} from "../../src/index.js";
import { fromStan, toStanCsv } from "../../src/stan/index.js";

describe("data", () => {
  const read = (declarations, data, type, expression = "x") =>
    run(fromStan(`data { ${declarations} } generated quantities { ${type} out = ${expression}; }`), data, {
      seed: 1,
    }).out.toArray();

  test("Stan's spellings, empty arrays, tuples and the library's containers", () => {
    const x = ["Inf", "-inf", "+Infinity", "NaN", 1];
    expect(read("vector[5] x;", { x }, "vector[5]")).toEqual([Infinity, -Infinity, Infinity, NaN, 1]);
    for (const data of [{}, { x: [] }, { x: [[], []] }])
      expect(read("matrix[2, 0] x;", data, "int", "rows(x)")).toBe(2);
    const pairs = [
      { 1: 1, 2: [2, 3] },
      { 1: 4, 2: [5, 6] },
    ];
    expect(read("array[2] tuple(int, vector[2]) x;", { x: pairs }, "real", "x[2].1 * x[1].2[2]")).toBe(12);
    const rows = [Float32Array.of(1, 2), tensor([3, 4])];
    expect(read("matrix[2, 2] x;", { x: rows, unused: "text" }, "matrix[2, 2]")).toEqual([
      [1, 2],
      [3, 4],
    ]);
  });

  test.each([
    [
      "array[2, 2] int x;",
      [
        [1, 2],
        [3.5, 4],
      ],
      "x[2,1] is 3.5, but must be a whole number",
    ],
    ["int x;", 2 ** 31, "x is 2147483648, but must be within ±2147483647"],
    ["int x;", "Inf", "x is Infinity, but must be a whole number"],
    ["vector[2] x;", [1, null], "x[2] is null, but must be a number"],
    ["vector[2] x;", [1, "2"], 'x[2] is "2", but must be a number'],
    ["matrix[2, 2] x;", [[1, 2], [3]], "x[2] is an array of length 1, but must be an array of length 2"],
    ["matrix[1, 2] x;", [[1], [2]], "x is declared with sizes [1, 2], but the data have [2, 1]. Transpose it."],
    ["vector[1] x;", 1, "Write it as an array"],
    ["vector[0] x;", [1], "but the data have [1]"],
    ["real x;", [1], "x is declared as a single number, but the data have [1]"],
    ["real X;", 1, 'no value for X. They have "x"'],
    ["tuple(real, real) x;", [1, 2], "x.1 is declared as a single number"],
    [
      "array[2] vector<lower=0>[2] x;",
      [
        [1, 2],
        [-3, 4],
      ],
      "x[2,1] is -3, but must be at least 0",
    ],
    ["real<upper=1> x;", "NaN", "x is NaN, but must be at most 1"],
  ])("%s refuses %j", (declaration, x, message) =>
    expect(() => read(declaration, { x }, "real", "0")).toThrow(message),
  );
});

test.each([
  ["y ~ categorical(p)", [1, 2, 4], /1:\d+: y\[3\] is 4, but must be a category from 1 to 3/],
  ["y ~ poisson(p[1])", [1, -2, 4], /1:\d+: y\[2\] is -2, but must be a whole number from 0 up/],
  ["for (i in 2:3) y[i] ~ bernoulli(p[1])", [5, 1, 2], /1:\d+: A value on the left of this statement is 2/],
  ["{1, 1, 1} ~ binomial(y, p[1])", [3, -3, 3], /1:\d+: .* is -3 at \[2\]/],
  ["p ~ normal(0, y)", [1, 1, -2], /is -2 at \[3\]/],
])("data that do not suit %s are reported in Stan's terms", async (statement, y, message) => {
  const model = fromStan(`data { array[3] int y; } parameters { simplex[3] p; } model { ${statement}; }`);
  await expect(nuts(model, { y })).rejects.toThrow(message);
});

const levels = fromStan(`
  data { vector[2] y; }
  parameters { real mu; vector[2] theta; }
  transformed parameters { matrix[2, 3] M = theta * [1, 10, 100]; }
  model { mu ~ normal(0, 1); theta ~ normal(mu, 1); y ~ normal(theta, 1); }
  generated quantities { tuple(real, array[2] real) pair = (negative_infinity(), normal_rng(theta, 1)); }`);
const data = { y: [1, 3] };
const short = { seed: 1, chains: 2, warmup: 50, draws: 20, workers: 1 };
const namesOf = (fit) => fit.summary().map(({ name }) => name);

describe("names", () => {
  const names = "mu theta[1] theta[2] M[1,1] M[1,2] M[1,3] M[2,1] M[2,2] M[2,3] pair.1 pair.2[1] pair.2[2]".split(" ");

  test("count from 1 under each kind of method, and in a prediction", async () => {
    const fit = await nuts(levels, data, short);
    const others = [laplace(levels, data, { seed: 1 }), smc(levels, data, { seed: 1, particles: 100 })];
    for (const each of [fit, ...(await Promise.all(others))]) expect(namesOf(each)).toEqual(names);
    expect(namesOf(await predict(levels, fit, data))).toEqual(names.toSpliced(9, 0, "y[1]", "y[2]"));
    expect(fit.diagnostics.warnings.map(({ message }) => message).join()).not.toMatch(/\[0/);
  });

  test("count from 1 inside handlers, while the sites around count from 0", async () => {
    const wrapped = [
      condition(levels, { mu: 0 }),
      intervene(levels, { theta: [1, 2] }),
      reparameterize(levels, { theta: "noncentered" }),
    ];
    for (const model of wrapped) {
      const found = namesOf(await nuts(model, data, short));
      expect(found).toContain("theta[2]");
      expect(found.join()).not.toMatch(/\[0/);
    }
    function* outer(given) {
      const { theta } = yield* scope(levels, "inner")(given);
      yield* deterministic("twice", theta.mul(2));
    }
    expect(namesOf(await nuts(outer, data, short))).toEqual([
      ...names.map((name) => `inner/${name}`),
      "twice[0]",
      "twice[1]",
    ]);
  });
});

test("Stan CSV has a file for each chain, with the first index varying fastest", async () => {
  const fit = await nuts(levels, data, short);
  const files = toStanCsv(fit);
  expect(files).toHaveLength(2);
  expect(files[1]).toMatch(/^# +num_samples = 20$[^]*^# id = 2$/m);
  const [header, ...rows] = files[1]
    .trimEnd()
    .split("\n")
    .filter((line) => !line.startsWith("#"));
  expect(header).toBe(
    "lp__,accept_stat__,stepsize__,treedepth__,n_leapfrog__,divergent__,energy__," +
      "mu,theta.1,theta.2,M.1.1,M.2.1,M.1.2,M.2.2,M.1.3,M.2.3,pair:1,pair:2.1,pair:2.2",
  );
  expect(rows).toHaveLength(20);
  const row = Object.fromEntries(rows[7].split(",").map((field, k) => [header.split(",")[k], field]));
  const theta = fit.draws("theta").at(1, 7).toArray();
  expect([row["M.2.1"], row["M.1.3"], row["lp__"]].map(Number)).toEqual([
    theta[1],
    100 * theta[0],
    fit.drawStatistics[1].logDensity[7],
  ]);
  expect([Number(row["stepsize__"]), row["pair:1"]]).toEqual([fit.diagnostics.chains[1].stepSize, "-inf"]);
});

test("a guide written in TypeScript finds a Stan model's posterior", async () => {
  const scale = (name) => param(name, 1, { constraint: constraints.positive });
  function* guide() {
    const mu = yield* sample("mu", Normal(yield* param("center", 0), yield* scale("spread")));
    const mean = mu.mul(yield* param("pull", 0)).add(yield* param("offsets", [0, 0]));
    yield* sample("theta", Normal(mean, yield* scale("within")));
  }
  const fit = await svi(levels, data, { guide, seed: 1 });
  // The family holds the posterior: mu ~ N(1, 1/2), and theta given mu ~ N((mu + y) / 2, 1/2), in variances.
  const wanted = { center: [1], spread: [Math.SQRT1_2], pull: [0.5], offsets: [0.5, 1.5], within: [Math.SQRT1_2] };
  for (const [name, values] of Object.entries(wanted))
    values.forEach((value, i) => expect(fit.params[name].toFlatArray()[i], name).toBeCloseTo(value, 1));
  expect(namesOf(fit)).toContain("theta[2]");
});
