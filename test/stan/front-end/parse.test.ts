import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { parseProgram } from "../../../src/stan/syntax/parse.js";
import { printer, randomExpression, randomProgram } from "./random-tree.js";
import { bare, check, errorOf, markedError } from "./support.js";

const tree = (source: string, options?) => bare(parseProgram(source, options));
const expression = (text: string) => tree(`model { target += ${text}; }`).blocks.model[0].value;

describe("a printed tree parses back", () => {
  test("expressions", () => {
    const { expression: print } = printer(false, " ");
    const property = fc.property(randomExpression, (e) => void expect(expression(print(e))).toEqual(bare(e)));
    fc.assert(property, { seed: 1, numRuns: 600 });
  });

  test("programs, in either syntax, with comments between the tokens", () => {
    const gap = fc.constantFrom(" ", "\r\n\t", ' /* " // */', ' // " /*\n', " # old\n");
    const property = fc.property(randomProgram, fc.boolean(), gap, (program, old, between) => {
      expect(tree(printer(old, between).program(program))).toEqual(bare(program));
    });
    fc.assert(property, { seed: 1, numRuns: 100 });
  });
});

test.each([
  ["-a^b", "-(a^b)"],
  ["a^-b*c", "(a^(-b))*c"],
  ["a^b^c'", "a^(b^(c'))"],
  ["a<-1", "a < (-1)"],
  ["a*b%/%c", "a*(b %/% c)"],
  ["a.*b./c", "(a .* b) ./ c"],
  ["2.*x", "2.0 * x"],
  ["t.1.2", "(t.1).2"],
  ["x[,2][]", "x[:,2][:]"],
  ["x[a?1:2:3]", "x[(a ? 1 : 2):3]"],
  ["1_000+.5+1.e2+1E-2", "1000 + 0.5 + 100.0 + 0.01"],
])("%s means %s", (short, long) => expect(expression(short)).toEqual(expression(long)));

test.each([
  ["model { real<lower=0>a=1,b[2]; }", "model { real<lower=0> a = 1; array[2] real<lower=0> b; }"],
  ['model { profile("p") { f(); } ; }', "model { { f(); } {} }"],
  ["model { x<--1; }", "model { x = -1; }"],
  ["\uFEFFmodel{}// no newline", ""],
])("%s is %s", (first, second) => expect(tree(first)).toEqual(tree(second)));

test('an "else" belongs to the nearest "if"', () => {
  const [outer] = tree("model { if (a) if (b) f(); else g(); }").blocks.model;
  expect([outer.no, outer.yes.no.name]).toEqual([undefined, "g"]);
});

describe("errors", () => {
  test("show the file, the line, the column and the source", () => {
    const error = errorOf("data {\r\n\treal y; /* a\nb */\n}\nmodel {\n\ty ~ normal(0, 1)\n}", { file: "m.stan" });
    expect(error).toMatchObject({ file: "m.stan", line: 6, column: 18, sourceLine: "\ty ~ normal(0, 1)" });
    expect(error.message.split("\n")).toEqual([
      'm.stan:6:18: Expected ";" at the end of this statement.',
      "  6 |  y ~ normal(0, 1)",
      "    |                  ^",
    ]);
  });

  test("cut a long line to the part around the caret", () => {
    const [, shown, caret] = errorOf(`model { target += ${"1 + ".repeat(99)}@${" + 1".repeat(99)}; }`).message.split(
      "\n",
    );
    expect(shown.length).toBeLessThan(125);
    expect(shown[caret.indexOf("^")]).toBe("@");
  });

  test.each([
    ["§paramters { }", 'Did you mean "parameters"?'],
    ["model { } §data { }", "must come before the model block"],
    ["data { } §data { }", "two data blocks"],
    ["model §{ if (1) { }", "never closed"],
    ["data { real y; §model { }", 'Is a "}" missing'],
    ["model { { x = 1 §} }", 'Expected ";"'],
    ["model { } §/* a", "never closed"],
    ['model { print(§"a); }', "string is not closed"],
    ["data { §vectr[3] v; }", 'Did you mean "vector"?'],
    ["data { §vectr<lower=0>[3] v; }", 'Did you mean "vector"?'],
    ["data { §double x; }", 'Did you mean "real"?'],
    ["data { §vector v; }", '"vector[N]"'],
    ["data { §real[3] v; }", '"array[N] real"'],
    ["data { array[2] real §a[3]; }", "two places"],
    ["data { real<§lowr=0> x; }", 'Did you mean "lower"?'],
    ["data { real<lower=0, §lower=1> x; }", "given twice"],
    ["data { §real<lower=0, offset=1> x; }", "not both"],
    ["data { simplex<§lower=0>[3] x; }", "its own constraint"],
    ["data { real §for; }", "reserved word"],
    ["data { real §x__; }", "reserved"],
    ["data { §complex z; }", "complex numbers"],
    ["model { target += §2i; }", "complex numbers"],
    ["model { target += §2x; }", 'write "*"'],
    ["model { target += §2147483648; }", 'Add ".0"'],
    ["model { target += 2 *§* 3; }", 'write "^"'],
    ["model { target += 1 §− 2; }", "U+2212"],
    ["model { if (a §= 1) { } }", 'write "=="'],
    ["model { §target = 1; }", '"target += ..."'],
    ["model { §lp__ <- lp__ + 1; }", '"target +="'],
    ["model { §a + b; }", "not a statement"],
    ["model { §normal_lpdf(y | 0, 1); }", "target += normal_lpdf"],
    ["model { for (n §= 1:3) { } }", '"for (n in 1:N)"'],
    ["model { y ~ normal(0, 1) T[0§]; }", '"T[0, ]"'],
    ["model { target += f(1,§", "the program ends"],
    ["functions { real f(vector§[3] v); }", "have no sizes"],
    ["functions { real f(§simplex v); }", 'Write "vector"'],
  ])("%s", (marked, reason) =>
    expect(markedError(marked)).toEqual({ marked, reason: expect.stringContaining(reason) }),
  );
});

describe("#include", () => {
  const from = (files) => ({ include: (name) => (name in files ? { name, text: files[name] } : undefined) });

  test.each(["a.stan", '"a.stan"', "<a.stan>", "'a.stan' // why", "a.stan/* why */"])("takes the form %s", (form) => {
    const files = { "a.stan": "real x;\n#include b", b: "real y; // no newline" };
    expect(tree(`data {\n  #include ${form}\n}`, from(files))).toEqual(tree("data { real x; real y; }"));
  });

  test("means nothing in a comment or a string", () => {
    expect(() => check('// #include a\n/* #include a */ #included\nmodel { print("#include a"); }')).not.toThrow();
  });

  test("tells the resolver which file asks", () => {
    const asked: string[][] = [];
    const include = (path, by) => (
      asked.push([path, by]),
      { name: `lib/${path}`, text: path === "a" ? "#include b" : "" }
    );
    parseProgram("#include a", { file: "m.stan", include });
    expect(asked).toEqual([
      ["a", "m.stan"],
      ["b", "lib/a"],
    ]);
  });

  test("places errors in the file that has them", () => {
    const files = { good: "real x;\n\n", bad: "\n  real x;" };
    const inside = errorOf("data {\n#include good\n#include bad\n}", from(files));
    expect(inside).toMatchObject({ file: "bad", line: 2, column: 8 });
    expect(inside.message).toMatch(/already declared, at good:1:6[^]*included from model.stan:3:1/);
    expect(errorOf("data {\n#include good\nreal x; }", from(files))).toMatchObject({ file: "model.stan", line: 3 });
  });

  test("refuses cycles, missing files, and files that multiply", () => {
    expect(errorOf("#include a", from({ a: "#include b", b: "#include a" })).reason).toBe('"a" includes itself.');
    expect(errorOf("#include a", from({})).reason).toContain('Cannot find "a"');
    expect(errorOf("#include a").reason).toContain('the option "include"');
    const doubling = (name) => ({ name, text: name.length < 40 ? `#include ${name}a\n`.repeat(2) : "" });
    expect(errorOf("#include a", { include: doubling }).reason).toContain("500 includes");
    expect(errorOf("#include a\n".repeat(3), from({ a: " ".repeat(400_000) })).reason).toContain("characters at most");
  });
});

describe("limits", () => {
  const term = (text) => `model { target += ${text}; }`;
  const nested = {
    brackets: (n) => term(`${"(".repeat(n)}1${")".repeat(n)}`),
    calls: (n) => term(`${"exp(".repeat(n)}1${")".repeat(n)}`),
    indices: (n) => `data { array[1] int a; } ${term(`${"a[".repeat(n)}1${"]".repeat(n)}`)}`,
    arrays: (n) => term(`${"{".repeat(n)}1${"}".repeat(n)}`),
    conditionals: (n) => term(`${"1 ? 2 : ".repeat(n)}3`),
    blocks: (n) => `model { ${"{".repeat(n)}${"}".repeat(n)} }`,
    ifs: (n) => `model { ${"if (1) ".repeat(n)}; }`,
    tuples: (n) => `data { ${"tuple(".repeat(n)}real${",)".repeat(n)} t; }`,
  };
  test.each(Object.entries(nested))("nested %s", (_, program) => {
    check(program(95));
    expect(errorOf(program(20_000)).reason).toContain("nest 100 deep");
  });

  const chained = {
    sums: (n) => term(`${"1 + ".repeat(n)}1`),
    powers: (n) => term(`${"1 ^ ".repeat(n)}1`),
    negations: (n) => term(`${"!".repeat(n)}1`),
    transposes: (n) => term(`[1]${"'".repeat(n)}`),
    slices: (n) => term(`[1]${"[:]".repeat(n)}`),
    "else if": (n) => `model { ${"if (1) ; else ".repeat(n)}; }`,
  };
  test.each(Object.entries(chained))("chained %s", (_, program) => {
    check(program(495));
    expect(errorOf(program(12_000)).reason).toContain("500 long");
  });

  test("a mistake deep in brackets is found without trying every way to read them", () => {
    expect(errorOf(`model { ${"(f({[a[".repeat(18)} ; }`).reason).toContain("Expected an expression");
  });

  test("whatever would make the checker's work quadratic", () => {
    const names = Array.from({ length: 2000 }, (_, i) => `x${i}`);
    const overloads = names.slice(0, 201).map((_, i) => `void f(array[${",".repeat(i)}] int a) { }`);
    expect(errorOf(" ".repeat(1_000_001)).reason).toContain("characters at most");
    expect(errorOf(`data { array[${"1,".repeat(1000)}1] real ${names}; }`).reason).toContain("characters at most");
    expect(errorOf(term(`(${names})`)).reason).toContain("200 members");
    expect(errorOf(term("x".repeat(201))).reason).toContain("200 characters");
    expect(errorOf(`functions { ${overloads.join(" ")} }`).reason).toContain("200 overloads");
  });
});
