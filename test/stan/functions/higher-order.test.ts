// Each program has one parameter, a, and a closed form for its log density.
import { describe, expect, test } from "vitest";
import { compile } from "../../../src/infer/compile.js";
import { fromStan } from "../../../src/stan/index.js";

const functions = `
  vector decay(real t, vector y, real rate, int n) { return [-rate * y[1], n * t]'; }
  array[] real old_decay(real t, array[] real y, array[] real theta, array[] real x, array[] int n) { return {-theta[1] * y[1], n[1] * t}; }
  vector system(vector y, real a) { return [atan(y[1] - a), y[2] ^ 3 - y[1]]'; }
  vector old_system(vector y, vector theta, array[] real x, array[] int n) { return system(y, theta[1]); }
  vector rootless(vector y, real a) { return square(y) + a; }
  real bell(real x, real gap, array[] real theta, array[] real r, array[] int n) { return exp(-theta[1] * x ^ 2); }
  real spike(real x, real gap, array[] real theta, array[] real r, array[] int n) { return (x > 0.5 ? gap : 1 - x) ^ (theta[1] - 2); }
  real line(real x, real gap, array[] real theta, array[] real r, array[] int n) { return theta[1] * x; }
  real pole(real x, real gap, array[] real theta, array[] real r, array[] int n) { return theta[1] / x; }
  real part(array[] real y, int first, int last, real a) { return a * sum(y) + last - first + 1; }
  vector job(vector shared, vector own, array[] real x, array[] int n) { return rep_vector(shared[1] * own[1], n[1]); }`;

const a = 1.3;

async function densityOf(expression: string): Promise<number[]> {
  const source = `functions { ${functions} } transformed data { array[0] real x; array[1] int n = {2}; }
    parameters { real a; } model { target += ${expression}; }`;
  const density = await compile(fromStan(source), {});
  const gradient = new Float64Array(1);
  return [density.valueAndGrad(Float64Array.of(a), gradient), gradient[0]];
}

const decayed = [3 * Math.exp(-1.5 * a) + 3.75, -4.5 * Math.exp(-1.5 * a)];
const root = [Math.cbrt(a), Math.cbrt(a) / (3 * a)];
const halfBell = [Math.sqrt(Math.PI / a) / 2, -Math.sqrt(Math.PI / a) / (4 * a)];

describe("a function that takes a function", () => {
  test.each<[string, number[], number]>([
    ["sum(ode_rk45(decay, [3, 0]', 0.5, {1, 2}, a, 2)[2])", decayed, 1e-5],
    ["sum(ode_bdf_tol(decay, [3, 0]', 0.5, {1, 2}, 1e-9, 1e-9, 100000, a, 2)[2])", decayed, 1e-7],
    [
      "sum(ode_adjoint_tol_ctl(decay, [3, 0]', 0.5, {1, 2}, 1e-9, [1e-9, 1e-8]', 1e-3, [1, 1]', 1, 1, 1000, 10, 1, 1, 1, a, 2)[2])",
      decayed,
      1e-7,
    ],
    ["sum(integrate_ode_rk45(old_decay, {3.0, 0}, 0.5, {1.0, 2}, {a}, x, n, 1e-10, 1e-10, 1e4)[2])", decayed, 1e-8],
    // From this guess, Newton's full steps on the arc tangent diverge.
    ["solve_newton(system, [6, 1]', a)[2]", root, 1e-12],
    ["solve_powell_tol(system, [1, 1]', 1e-10, 1e-8, 50, a)[2]", root, 1e-12],
    ["algebra_solver(old_system, [1, 1]', [a]', x, n)[2]", root, 1e-12],
    ["integrate_1d(bell, 0, positive_infinity(), {a}, x, n)", halfBell, 1e-10],
    ["integrate_1d(bell, negative_infinity(), 0, {a}, x, n, 1e-6)", halfBell, 1e-10],
    ["integrate_1d(bell, negative_infinity(), positive_infinity(), {a}, x, n) / 2", halfBell, 1e-10],
    ["integrate_1d(spike, 0, 1, {a}, x, n)", [1 / (a - 1), -1 / (a - 1) ** 2], 1e-10],
    ["integrate_1d(line, a, 2 * a, {a}, x, n)", [1.5 * a ** 3, 4.5 * a ** 2], 1e-10],
    ["reduce_sum(part, {1.0, 2, 4}, 1, a)", [7 * a + 3, 7], 1e-12],
    ["sum(map_rect(job, [a]', {[2]', [5]'}, {x, x}, {n, {1}}))", [9 * a, 9], 1e-12],
  ])("%s", async (expression, wanted, tolerance) => {
    const found = await densityOf(expression);
    wanted.forEach((value, i) =>
      expect(Math.abs(found[i] / value - 1), `${found[i]}, not ${value}`).toBeLessThan(tolerance),
    );
  });

  test.each(["solve_newton(rootless, [1]', a)[1]", "integrate_1d(pole, 0, 1, {a}, x, n)"])(
    "%s rejects",
    async (expression) => {
      expect((await densityOf(expression))[0]).not.toBeGreaterThan(-Infinity);
    },
  );
});
