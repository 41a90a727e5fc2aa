import { readFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { energyFraction } from "../../src/diagnostics/energy.js";
import { Sorter } from "../../src/diagnostics/order.js";
import { Summarizer } from "../../src/diagnostics/summarize.js";
import { makeDraws } from "./fixtures.js";

const expected = JSON.parse(readFileSync(new URL("../expected/diagnostics.json", import.meta.url), "utf8"));
const summarize = (values, chains = 4) => new Summarizer(chains, values.length / chains).summarize(values);
const mixed = () => makeDraws({ seed: 99991, chains: 4, draws: 500, phi: 0.5 });
const mixing = ["mcseMean", "essBulk", "essTail", "rhat"];

function expectClose(actual, wanted, tolerance, what = "") {
  expect(Math.abs(actual - wanted), `${what}: ${actual} against ${wanted}`).toBeLessThanOrEqual(
    tolerance * Math.abs(wanted),
  );
}

describe("agreement with ArviZ", () => {
  test.each(Object.keys(expected))("%s", (name) => {
    const { recipe, summary, eBfmi } = expected[name];
    const draws = makeDraws(recipe);
    const actual = summarize(draws, recipe.chains);
    expect(Object.keys(actual)).toEqual(Object.keys(summary));
    for (const key in summary) expectClose(actual[key], summary[key], 1e-9, key);
    expectClose(energyFraction(draws.subarray(0, recipe.draws)), eBfmi, 1e-9, "eBfmi");
  });
});

describe("scale", () => {
  test.each([1e-300, 1e-200, 1e200, 1e307])("multiplying by %s changes only the units", (factor) => {
    const plain = summarize(mixed());
    const scaled = summarize(mixed().map((x) => x * factor));
    for (const key of ["mean", "sd", "q5", "q95", "mcseMean"])
      expectClose(scaled[key], plain[key] * factor, 1e-10, key);
    for (const key of ["essBulk", "essTail"]) expectClose(scaled[key], plain[key], 1e-10, key);
    // Rounding decides whether the two middle draws tie when folded.
    expectClose(scaled.rhat, plain.rhat, 1e-4);
  });

  test("a small spread far from zero keeps its digits", () => {
    const far = mixed().map((x) => 1e9 + 1e-3 * x);
    const [actual, wanted] = [summarize(far), summarize(far.map((x) => x - 1e9))];
    for (const key of ["sd", "mcseMean", "essBulk", "essTail"]) expectClose(actual[key], wanted[key], 1e-10, key);
    expectClose(actual.mean, 1e9 + wanted.mean, Number.EPSILON);
  });
});

describe("draws that cannot be judged never pass", () => {
  test.each([0, 0.1, -3e200])("the constant %s", (value) => {
    const summary = summarize(new Float64Array(400).fill(value));
    expect(summary).toMatchObject({ mean: value, sd: 0, q5: value, q95: value });
    for (const key of mixing) expect(summary[key]).toBeNaN();
  });

  test("a constant up to rounding", () => {
    const summary = summarize(mixed().map((x) => 1 + Math.round(x) * Number.EPSILON));
    for (const key of mixing) expect(summary[key]).toBeNaN();
  });

  test("chains that are each constant, at different values", () => {
    const summary = summarize(Float64Array.from({ length: 400 }, (_, i) => 0.1 * Math.floor(i / 100)));
    expect(summary.rhat).toBe(Infinity);
    expect(summary.essBulk).toBeLessThan(10);
  });

  test.each([0, 2])("three good chains and one stuck at %s", (value) => {
    expect(summarize(mixed().fill(value, 1500)).rhat).toBeGreaterThan(1.2);
  });

  test.each([1, 2, 3])("chains of %s draws have moments only", (draws) => {
    const summary = summarize(Float64Array.from({ length: 4 * draws }, (_, i) => i));
    expect(summary.mean).toBe((4 * draws - 1) / 2);
    for (const key of mixing) expect(summary[key]).toBeNaN();
  });

  test("a NaN spoils every figure", () => {
    for (const value of Object.values(summarize(mixed().fill(NaN, 7, 8)))) expect(value).toBeNaN();
  });

  test("an infinity spoils only the moments", () => {
    const large = summarize(mixed().fill(1e6, 7, 9));
    expect(summarize(mixed().fill(Infinity, 7, 9))).toEqual({ ...large, mean: Infinity, sd: NaN, mcseMean: NaN });
  });
});

describe("properties", () => {
  test("sorting agrees with the built-in sort, for any doubles", () => {
    const element = fc.oneof(fc.double({ noNaN: true }), fc.integer({ min: -3, max: 3 }));
    const finite = fc.double({ min: -1e100, max: 1e100, noNaN: true });
    const arrays = [element, finite].map((item) => fc.array(item, { maxLength: 300, size: "max" }));
    const property = fc.property(fc.oneof(...arrays), (list) => {
      const values = Float64Array.from(list, (x) => x + 0);
      const sorter = new Sorter(values.length);
      sorter.sort(values);
      expect(sorter.sorted).toEqual(values.slice().sort());
      expect(Float64Array.from(sorter.order, (i) => values[i])).toEqual(sorter.sorted);
      expect(new Set(sorter.order).size).toBe(values.length);
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
  });

  test("a summary does not depend on those made before it, and ranks ignore a rising transform", () => {
    const shared = new Summarizer(3, 201);
    const phis = fc.constantFrom(-0.5, 0, 0.9, 0.999);
    const property = fc.property(fc.integer({ min: 1, max: 1e9 }), phis, (seed, phi) => {
      const draws = makeDraws({ seed, chains: 3, draws: 201, phi });
      const { essBulk, essTail, ...rest } = summarize(draws, 3);
      expect(shared.summarize(draws)).toEqual({ essBulk, essTail, ...rest });
      expect(shared.summarize(draws.map(Math.exp))).toMatchObject({ essBulk, essTail });
    });
    fc.assert(property, { seed: 1, numRuns: 50 });
  });
});
