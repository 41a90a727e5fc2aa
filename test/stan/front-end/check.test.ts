import { describe, expect, test } from "vitest";
import { formatType } from "../../../src/stan/types.js";
import { check, markedError } from "./support.js";

const DATA = `data { int n; real x; vector[2] v; row_vector[2] r; matrix[2, 2] m; array[2] int is;
  array[2] real xs; array[2, 2] matrix[2, 2] ms; array[2] tuple(int, vector[2]) ts; }`;

/** The tests read whichever fields they expect, so these are untyped. */
const model = (body: string, functions = "") =>
  check(`functions { ${functions} } ${DATA} model { ${body} }`).model as never[];
const expression = (text: string, functions?: string) => model(`print(${text});`, functions)[0].parts[0];

test.each([
  ["n / n", "int"],
  ["n / x", "real"],
  ["n ^ n", "real"],
  ["-2", "int"],
  ["x && n", "int"],
  ["!x", "int"],
  ["n ? 1 : x", "real"],
  ["n ? (1, x) : (x, 1)", "tuple(real, real)"],
  ["m * r'", "vector"],
  ["r / m", "row_vector"],
  ["x / m", "matrix"],
  ["{1, x}", "array[] real"],
  ["{is, xs}", "array[,] real"],
  ["[]", "row_vector"],
  ["[1, x]", "row_vector"],
  ["[r, r]", "matrix"],
  ["v[1]", "real"],
  ["r[is]", "row_vector"],
  ["m[1]", "row_vector"],
  ["m[1:]", "matrix"],
  ["m[1, 2]", "real"],
  ["m[1, is]", "row_vector"],
  ["m[:, 1]", "vector"],
  ["m[is, :2]", "matrix"],
  ["ms[1]", "array[] matrix"],
  ["ms[is, 1, :, 1]", "array[] vector"],
  ["ms[:, :, 1, 1]", "array[,] real"],
  ["ts[1].2", "vector"],
  ["abs(n)", "int"],
  ["fabs(n)", "real"],
  ["if_else(n, 1, 2)", "real"],
  ["get_lp()", "real"],
])("%s has type %s", (text, type) => expect(formatType(expression(text).type)).toBe(type));

describe("names are resolved", () => {
  test.each([
    ["normal_log(x, 0, 1)", "normal_lpdf"],
    ["normal_lupdf(x | 0, 1)", "normal_lpdf"],
    ["normal_cdf(x, 0, 1)", "normal_cdf"],
    ["normal_cdf_log(x, 0, 1)", "normal_lcdf"],
    ["normal_ccdf_log(x, 0, 1)", "normal_lccdf"],
    ["poisson_log(n, 1)", "poisson_lpmf"],
    ["poisson_log_log(n, 1)", "poisson_log_lpmf"],
    ["multiply_log(x, x)", "lmultiply"],
  ])("%s calls %s", (text, name) => expect(expression(text).callee.name).toBe(name));

  test("to the overload with the fewest promotions", () => {
    const functions = "int f(real a, real b) { return 1; } real f(int a, real b) { return 2; }";
    expect(["f(x, n)", "f(n, n)"].map((call) => expression(call, functions).type.kind)).toEqual(["int", "real"]);
  });

  test("to a program's own function where Stan later took the name, but never for an operator", () => {
    const functions = `real normal_log(real y, real a, real b) { return 0; } real dae(real a) { return a; }
      real exp(real a) { return a; } real add(real a, real b) { return a; } real abs(vector a) { return 0; }`;
    const kinds = ["exp(n)", "dae(x)", "x + x", "abs(x)", "abs(v)"].map(
      (text) => expression(text, functions).callee.kind,
    );
    expect(kinds).toEqual(["user", "user", "builtin", "builtin", "user"]);
    expect(model("n ~ normal(0, 1);", functions)[0].density.name).toBe("normal_log");
  });

  test("in recursive functions, whatever their order", () => {
    const { functions } = check(`functions { int even(int k); int even(int k) { return k == 0 || odd(k - 1); }
      int odd(int k) { if (k == 0) return 0; else return even(k - 1); } }`);
    expect(functions).toHaveLength(2);
    expect(functions[0].body[0].value.right.callee).toBe(functions[1]);
  });

  test("in truncations, with only the functions that their bounds need", () => {
    const functions = "real own_log(real y) { return 0; } real own_cdf_log(real y) { return 0; }";
    const [both, upper, none] = model("v ~ normal(0, 1) T[0, x]; x ~ own() T[, 1]; x ~ own() T[,];", functions);
    expect([both.truncation.lccdf.name, both.truncation.lcdf.name]).toEqual(["normal_lccdf", "normal_lcdf"]);
    expect([upper.truncation.lcdf.name, upper.truncation.lccdf]).toEqual(["own_cdf_log", undefined]);
    expect(none.truncation).toBeUndefined();
  });

  test("in the function that a solver takes", () => {
    const functions = "vector f(real t, vector y) { return y; } vector f(real t, vector y, real k) { return y; }";
    const call = expression("ode_rk45(f, v, 0, xs, n)", functions);
    expect([call.args.length, call.callback.parameters.length]).toEqual([4, 3]);
  });
});

test("a compound assignment becomes a plain one", () => {
  const [, { target, value, compound }] = model("vector[2] w; w[1] *= 2;");
  expect([value.callee.name, value.args[0] === target, compound]).toEqual(["multiply", true, true]);
});

test("a variable exists before an initial value that reads it", () => {
  expect(model("vector[2] w = rep_vector(0, rows(w));").map(({ kind }) => kind)).toEqual(["declare", "assign"]);
});

test("a square matrix gets both of its sizes", () => {
  expect(check("parameters { cov_matrix[3] S; }").parameters[0].sized.sizes.map(({ value }) => value)).toEqual([3, 3]);
});

const DATA_ONLY = "functions { real f(data real a) { return a; } }";

test.each([
  "",
  "data { real offset; array[2] int array; real exp; } model { target += exp(exp) + offset + array[1]; }",
  "parameters { real a; real<lower=a> b; vector[2] c; vector<offset=c, multiplier=b>[2] d; }",
  "model { for (i in 1:2) { real a; } for (i in {1, 2}) { int a = i; } } generated quantities { real a; }",
  "transformed data { int n = poisson_rng(1); } parameters { vector[n] v; }",
  "generated quantities { int n = poisson_rng(1); { vector[n] v; } }",
  "model { real a; tuple(int, real) t; (a, t.2) = t; (t.1, t.2) = (1, 2); array[2] real b = {1, 2}; }",
  "functions { void f_lp(real a) { a ~ normal(0, 1); } } parameters { real a; } transformed parameters { f_lp(a); }",
  "functions { void f_jacobian() { jacobian += 1; } } transformed parameters { f_jacobian(); jacobian += 2; }",
  "functions { real log_jacobian(real a) { return a; } } model { real jacobian; jacobian += log_jacobian(1); }",
  'functions { real f() { while (1) { if (1) return 1; } } real g() { reject("no"); } }',
  `${DATA_ONLY} parameters { real p; } model { target += f(p < 0); } generated quantities { real b = f(p); }`,
])("accepts %s", (source) => expect(() => check(source)).not.toThrow());

const RHS = "functions { vector f(real t, vector y) { return y; } } parameters { vector[2] v; }";

test.each([
  ["data { real sigma; } model { target += §sigam; }", 'Did you mean "sigma"?'],
  ["data { real a, N; } model { target += §n; }", 'Did you mean "N"?'],
  ["data { real a, N; } model { target += §k; }", "Declare it before"],
  ["model { real a; } generated quantities { real b = §a; }", "out of scope"],
  ["data { real a; } model { for (§a in 1:2) { } }", "already declared"],
  ["functions { real f() { return §a; } } data { real a; }", "not declared"],
  ["model { target += §epx(1); }", 'Did you mean "exp"?'],
  ["model { target += §normal(1, 0, 1); }", 'Did you mean "normal_lpdf"?'],
  ["model { target += §dae(f, 1); }", 'does not support Stan\'s "dae"'],
  ["model { target += §exp(1, 2); }", "exp(real)"],
  ["model { target += §normal_lpdf(1, 0, 1); }", 'needs a "|"'],
  ["model { target += §exp(1 |); }", "with commas"],
  ["model { §exp(1); }", "is not used"],
  ["model { 1 ~ §nromal(0, 1); }", 'Did you mean "normal"?'],
  ["model { 1 ~ §normal_lpdf(0, 1); }", 'Write "normal"'],
  ["model { 1.5 ~ §poisson(1); }", "cannot take (real, int)"],
  ["model { 1 ~ poisson(1) §T[1, ]; }", '"poisson_lccdf"'],
  ["model { 1 ~ normal(0, 1) T[§[1], ]; }", "a scalar"],
  ["model { vector[2] v; v = v §* v; }", 'write ".*"'],
  ["model { vector[2] v; v = v §+ v'; }", "Transpose"],
  ["model { target += {1} §+ 1; }", "to_vector"],
  ["model { target += 1.5 §%/% 2; }", "takes ints"],
  ["model { target += {1, §{2}}; }", "one type"],
  ["model { target += [1, §[2]]; }", "all scalars or all row vectors"],
  ["model { target += §(1, 2); }", "a number or a container"],
  ["model { target += §(1, 2).3; }", "members 1 to 2"],
  ["model { target += §[1][1, 1]; }", "one index"],
  ["model { target += [1][§1.0]; }", "An index must be"],
  ["model { if (§[1]) { } }", "A condition"],
  ["model { for (i in 1:§2.0) { } }", "must be an int"],
  ["model { for (i in §3) { } }", '"1:N"'],
  ["model { int i = §1.5; }", "never rounds"],
  ["model { int i; §i += 1.5; }", "never rounds"],
  ["model { vector[1] v = §{1.0}; }", "to_vector"],
  ["model { array[2] int a; §a[1:2][1] = 1; }", "only the last"],
  ["model { real a; §(a, a) = (1, 2); }", "assigned twice"],
  ["model { §exp(1) = 1; }", "Only a variable"],
  ["model { for (i in 1:2) §i = 1; }", "a loop's variable"],
  ["data { real a; } transformed data { §a = 1; }", "in the data block"],
  ["transformed parameters { real a; } model { §a = 1; }", "in the transformed parameters block"],
  ["functions { void f(vector v) { §v[1] = 1; } }", "an argument"],
  ["data { real §a = 1; }", "Move it to transformed data"],
  ["parameters { real a; §a ~ normal(0, 1); }", "Move this to the model block"],
  ["parameters { tuple(real, §int) a; }", "cannot declare an int"],
  ["model { §real<lower=0> a; }", "local variable"],
  ["model { §simplex[2] a; }", "plain vector"],
  ["data { int<lower=§0.5> a; }", "must be int"],
  ["data { vector<lower=§[1]>[1] a; }", "real or vector"],
  ["data { int<offset=§1> a; }", "An int cannot"],
  ["generated quantities { int n; vector[§n] v; }", "only on data"],
  ["generated quantities { vector[§poisson_rng(1)] v; }", "cannot be random"],
  ["model { target += §normal_rng(0, 1); }", "not allowed in the model block"],
  ["functions { real f() { return §normal_rng(0, 1); } }", "ends in _rng"],
  ["generated quantities { §1 ~ normal(0, 1); }", "belongs in the model block"],
  ["transformed parameters { §target += 1; }", "belongs in the model block"],
  ["generated quantities { real a = §target(); }", "not allowed"],
  ["generated quantities { real a = §normal_lupdf(1 | 0, 1); }", "not allowed"],
  ["model { §jacobian += 1; }", "transformed parameters"],
  ["functions { void f_jacobian() { jacobian += 1; } } model { §f_jacobian(); }", "transformed parameters"],
  ["functions { void f_lp() { } } transformed data { §f_lp(); }", "not allowed"],
  ["model { §break; }", "inside a loop"],
  ["model { §return; }", "inside a function"],
  ["functions { real §f(int a) { if (a) return 1; } }", "without a value"],
  ["functions { real §f() { while (1) { if (1) break; return 1; } } }", "without a value"],
  ["functions { int f() { return §1.5; } }", "has type int"],
  ["functions { void f() { §return 1; } }", "is void"],
  ["functions { void f() { } } model { target += §f(); }", "is void"],
  ["functions { real §f(); }", "never defined"],
  ["functions { int f(); real §f() { return 1; } }", "differs from its declaration"],
  ["functions { void f() { } real §f() { return 1; } }", "already defined"],
  ["functions { void f(int a, real b) { } void f(real a, int b) { } } model { §f(1, 1); }", "equally well"],
  ["functions { real §f_lpdf(int y) { return 0; } }", '"_lpmf"'],
  ["functions { int §f_lcdf(int y) { return 0; } }", "return a real"],
  ["functions { real §f_lupdf(real y) { return 0; } }", 'Define "f_lpdf"'],
  [`${DATA_ONLY} parameters { real p; } model { target += f(§exp(p)); }`, 'depends on "p"'],
  [`${RHS} model { print(ode_rk45(f, v, §v[1], {1})); }`, "must be data"],
  [`${RHS} model { print(ode_rk45(§f, v, 0, {1}, 2)); }`, "takes (real, vector, int)"],
  [`${RHS} model { print(ode_rk45(§v, v, 0, {1})); }`, "name of a function"],
])("refuses %s", (marked, reason) => {
  expect(markedError(marked)).toEqual({ marked, reason: expect.stringContaining(reason) });
});
