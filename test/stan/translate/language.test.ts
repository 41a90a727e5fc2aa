import { describe, expect, test } from "vitest";
import { compile, run } from "../../../src/index.js";
import { fromStan, StanError } from "../../../src/stan/index.js";
import { curveOf, densityAt, normalAt, valuesOf } from "./helpers.js";

const model = (body: string, functions: string = ""): string =>
  `functions { ${functions} } parameters { real a; } model { ${body} }`;

describe("containers", () => {
  // The same statements on known values, and on the tape.
  test.each(["generated quantities", "transformed parameters"])("are indexed and assigned in %s", (block) => {
    const values = valuesOf(
      `parameters { real a; } ${block} {
        matrix[2, 3] m = [[1, 2, 3], [4, 5, a]];
        vector[2] column = m[ : , 3];
        matrix[2, 2] corner = m[{2, 1}, 2 : ];
        row_vector[0] none = m[1, 3 : 2];
        array[3] real shuffled = {a, 1, 2};
        array[2] vector[2] nested = {column, -column};
        matrix[2, 3] copy = m;
        real chained = m[2][2 : 3][2];
        real order = 0;
        tuple(real, array[2] real) pair = (a, {1, 2});
        shuffled[{3, 1, 2}] = shuffled;
        nested[2][1] *= a;
        copy[1, : 2] = m[2, 2 : ];
        pair.2[1] = pair.1;
        for (x in corner) order = 10 * order + x;
        (chained, pair.1) = (pair.2[2], chained + 1);
      }`,
      { a: 6 },
    );
    expect(values).toMatchObject({
      m: [
        [1, 2, 3],
        [4, 5, 6],
      ],
      column: [3, 6],
      corner: [
        [5, 6],
        [2, 3],
      ],
      none: [],
      shuffled: [1, 2, 6],
      nested: [
        [3, 6],
        [-18, -6],
      ],
      copy: [
        [5, 6, 3],
        [4, 5, 6],
      ],
      order: 5263,
      chained: 2,
      "pair.1": 7,
      "pair.2": [6, 2],
    });
  });

  test("a result that is its argument does not change with it", () => {
    const source = `transformed data { vector[2] v; v[1] = 1; v[2] = 2; row_vector[2] r = v'; v[1] = 9; }
      generated quantities { row_vector[2] kept = r; }`;
    expect(valuesOf(source).kept).toEqual([1, 2]);
  });
});

describe("functions", () => {
  test("may recurse, add to the density, and define one", () => {
    const functions = `int fib(int n) { if (n < 2) return n; return fib(n - 1) + fib(n - 2); }
      real shift_lp(real x) { x ~ normal(1, 2); target += -x; return x + 1; }
      real wedge_lpdf(real y, real slope) { return -slope * abs(y); }`;
    const source = model("shift_lp(a) ~ wedge(fib(7)); target += wedge_lupdf(a | 2);", functions);
    expect(densityAt(source, { a: 0.5 })).toBeCloseTo(normalAt(0.5, 1, 2) - 0.5 - 13 * 1.5 - 1, 12);
  });

  test("reduce_sum and map_rect", () => {
    const source = `functions {
        real part(array[] real y, int start, int end, real a) { return normal_lpdf(y | a, end - start + 1); }
        vector job(vector shared, vector own, data array[] real x, data array[] int n) { return rep_vector(shared[1] * own[1] * x[1], n[1]); }
      }
      parameters { real a; }
      model {
        target += reduce_sum(part, {1.0, 2.0}, 1, a);
        target += map_rect(job, [a]', {[a]', [3]'}, {{1.0}, {2.0}}, {{1}, {2}});
      }`;
    expect(densityAt(source, { a: 0.5 })).toBeCloseTo(normalAt(1, 0.5, 2) + normalAt(2, 0.5, 2) + 0.25 + 6, 12);
  });

  test("an ODE has the gradient of its solution", async () => {
    const functions =
      "vector decay(real t, vector y, real k, int n) { vector[n] d; for (i in 1:n) d[i] = t > -1 ? -i * k * y[i] : 0; return d; }";
    const body = "for (s in 1:3) target += ode_rk45_tol(decay, [s, 1]', 0, {1.0}, 1e-10, 1e-10, 1000, a, 2)[1];";
    const [value, slope] = (await curveOf(model(body, functions)))(0.3);
    expect(value).toBeCloseTo(6 * Math.exp(-0.3) + 3 * Math.exp(-0.6), 7);
    expect(slope).toBeCloseTo(-6 * Math.exp(-0.3) - 6 * Math.exp(-0.6), 7);
  });
});

describe("control flow on a parameter", () => {
  test("NaN in the branch not taken reaches neither the density nor its gradient", async () => {
    const curve = await curveOf(model("if (a > 0) target += sqrt(a); else a ~ normal(0, -a);"));
    expect(curve(4)).toEqual([2, 0.25]);
    expect(curve(-2)[0]).toBeCloseTo(-0.5 - Math.LN2, 12);
    expect(curve(-2)[1]).toBeCloseTo(0.5, 12);
  });

  test("reject is −∞ where it is reached", async () => {
    const functions = 'real root(real x) { if (x < 0) reject("negative: ", x); else return sqrt(x); }';
    const curve = await curveOf(model("if (a < 10) target += root(a - 1);", functions));
    expect([curve(5)[0], curve(0)[0], curve(11)[0]]).toEqual([2, -Infinity, 0]);
  });

  test("a loop runs until it converges, and is differentiated", async () => {
    const functions = `real root(real x) {
      real r = x;
      while (1) { real next = (r + x / r) / 2; if (abs(next - r) < 1e-13) return next; r = next; }
    }`;
    const [value, slope] = (await curveOf(model("target += root(a);", functions)))(9);
    expect(value).toBeCloseTo(3, 12);
    expect(slope).toBeCloseTo(1 / 6, 10);
  });

  test("the bound of a for loop may be unknown, and a loop that does not end is a rejection", async () => {
    const counted = await curveOf(model("for (i in 1 : 1 + (a > 0) + (a > 1)) target += i * a;"));
    expect([counted(-1), counted(0.5), counted(2)]).toEqual([
      [-1, 1],
      [1.5, 3],
      [12, 6],
    ]);
    const endless = await curveOf(model("real x = 1; while (x > 0.3) x *= a; target += x;"));
    expect([endless(0.5), endless(1)[0]]).toEqual([[0.25, 1], -Infinity]);
  });

  test.each([
    ["vector[1 + (a > 0)] v;", "", /The size of v cannot depend on a parameter/],
    ["target += [1, 2, a][ : 1 + (a > 0)];", "", /The end of a slice cannot depend/],
    ["target += rep_vector(a, 1 + (a > 0));", "", /rep_vector has an argument here that must not depend/],
    ["target += f(a);", "real f(real x) { return x < 1 ? x : f(x / 2); }", /How deep f recurses/],
  ])("%s is refused", async (body, functions, message) => {
    await expect(compile(fromStan(model(body, functions)))).rejects.toThrow(message);
  });
});

test("target() is the sum so far, without the constants that Stan drops", () => {
  const source = model(
    "a ~ normal(0, 2); real before = target(); target += 3 * a; target += 2 * (target() - before) + before;",
  );
  expect(densityAt(source, { a: 1 })).toBeCloseTo(normalAt(1, 0, 2) - 1 / 8 + 9, 12);
});

describe("truncation", () => {
  const mass = (rate: number, k: number): number => (Math.exp(-rate) * rate ** k) / [1, 1, 2, 6][k];
  // In a branch on a parameter a statement is no site, and goes another way.
  test.each(["", "if (a > -1)"])("divides by the mass within the bounds (%s)", (prefix) => {
    const at = (statement: string, a: number): number => densityAt(model(`${prefix} ${statement}`), { a });
    // There it also drops its constants, which here are log 2 and −log 2!.
    const dropped = prefix ? Math.LN2 : 0;
    expect(at("a ~ exponential(2) T[1, ];", 1.5)).toBeCloseTo(Math.log(2) - 1 - dropped, 12);
    expect(at("a ~ exponential(2) T[1, ];", 0.5)).toBe(-Infinity);
    expect(at("[0.5, 1]' ~ exponential(a) T[ , 2];", 1)).toBeCloseTo(-1.5 - 2 * Math.log(1 - Math.exp(-2)), 12);
    expect(at("2 ~ poisson(a) T[1, 3];", 2)).toBeCloseTo(
      Math.log(mass(2, 2) / (mass(2, 1) + mass(2, 2) + mass(2, 3))) + dropped,
      12,
    );
    expect(at("1 ~ poisson(a) T[1, ];", 2)).toBeCloseTo(Math.log(mass(2, 1) / (1 - mass(2, 0))), 12);
  });

  test("works for a user's distribution", () => {
    const functions =
      "real ramp_lpdf(real y, real k) { return log(k) + (k - 1) * log(y); } real ramp_lcdf(real y, real k) { return k * log(y); }";
    expect(densityAt(model("0.25 ~ ramp(a) T[ , 0.5];", functions), { a: 2 })).toBeCloseTo(Math.log(2), 12);
  });
});

describe("a mistake names its place", () => {
  test.each([
    [
      "model { vector[3] v;\n for (i in 1:4) target += v[i]; }",
      /Index 4 is out of range for v, which runs from 1 to 3/,
    ],
    ["model { matrix[2, 3] m;\n m[1, 2:4] = [1, 2, 3]; }", /Index 4 is out of range for dimension 2 of m/],
    ["model {\n vector[3] v = [1, 2]'; }", /assignment to v: \[3\] on the left and \[2\] on the right/],
    ["parameters { vector[3] v; } model {\n v ~ normal([1, 2]', 1); }", /equally long, but have 3 and 2/],
    ["parameters { vector[3] v; } model {\n target += v + [1]'; }", /3.*1/],
    ["transformed data { int n = -1;\n vector[n] v; }", /size of v must not be negative/],
    ['transformed data {\n reject("n is ", 3); }', /n is 3/],
    ["transformed data {\n array[2] int<lower=0> n = {1, -2}; }", /n\[2\] is -2, but must be at least 0/],
    ["transformed data {\n simplex[2] p = [0.5, 0.6]'; }", /p must be a vector of probabilities/],
    ["data {\n int n; }", /no value for n/],
    [
      "functions { real f(int n) { return f(n + 1); } } transformed data {\n real x = f(1); }",
      /recursion in f is too deep/,
    ],
  ])("%s", async (source, message) => {
    const error: unknown = await compile(fromStan(source), {}).catch((thrown: unknown) => thrown);
    expect(error).toBeInstanceOf(StanError);
    expect(error).toMatchObject({ line: 2, reason: expect.stringMatching(message) as string });
  });
});

test("the transformed data run once for a data set, whatever object holds it", () => {
  const lines: string[] = [];
  const source = `data { vector[2] y; } transformed data { real noise = normal_rng(0, 1); print("y = ", y); }
    generated quantities { real total = sum(y); real kept = noise; }`;
  const program = fromStan(source, { print: (line) => lines.push(line) });
  const data = { y: [1, 2] };
  const [first, second] = [run(program, data), run(program, { y: [1, 2] })];
  data.y[1] = 2.5;
  expect(run(program, data).total.item()).toBe(3.5);
  expect(first.kept.item()).toBe(second.kept.item());
  expect(run(fromStan(source, { seed: 1, print() {} }), data).kept.item()).not.toBe(first.kept.item());
  expect(lines).toEqual(["y = [1,2]", "y = [1,2.5]"]);
});
