import fc from "fast-check";
import { expect, test } from "vitest";
import { effectiveSize, normalizeWeights, systematicResample } from "../../../src/infer/particles/weights.js";
import { nextRise } from "../../../src/infer/smc/temper.js";
import { randomKey } from "../../../src/tensor/random/key.js";
import { Rng } from "../../../src/tensor/random/rng.js";

const logWeight = fc.oneof(fc.double({ min: -30, max: 5, noNaN: true }), fc.constantFrom(-Infinity, NaN));
const logWeights = fc.array(logWeight, { maxLength: 40 }).map((values) => Float64Array.from([...values, 0]));

test("weights do not depend on a common factor, however large", () => {
  const property = fc.property(logWeights, fc.constantFrom(-1e4, 1e4), (values, shift) => {
    const [plain, shifted] = [values, values.map((value) => value + shift)].map(normalizeWeights);
    expect(shifted.logMean - shift).toBeCloseTo(plain.logMean, 8);
    plain.weights.forEach((weight, i) => expect(shifted.weights[i]).toBeCloseTo(weight, 8));
    expect(plain.weights.reduce((a, b) => a + b)).toBeCloseTo(1, 12);
  });
  fc.assert(property, { seed: 1 });
});

test("systematic resampling gives each particle its due, rounded up or down, in order", () => {
  const property = fc.property(logWeights, fc.integer({ min: 1, max: 200 }), fc.nat(), (values, count, seed) => {
    const { weights } = normalizeWeights(values);
    const parents = systematicResample(weights, count, Rng.from(randomKey(seed).words));
    expect(parents).toEqual(parents.toSorted());
    weights.forEach((weight, i) => {
      const offspring = parents.filter((parent) => parent === i).length;
      expect(Math.abs(offspring - count * weight)).toBeLessThan(weight === 0 ? 0.5 : 1 + 1e-9);
    });
  });
  fc.assert(property, { seed: 1 });
});

test("the next temperature keeps the share asked for, at any scale of the log likelihood", () => {
  const rng = Rng.from(randomKey(1).words);
  const base = new Float64Array(500).map(() => -(rng.normal() ** 2));
  const property = fc.property(fc.integer({ min: 2, max: 250 }), fc.constantFrom(0.5, 0.9), (power, share) => {
    const values = base.map((value) => value * 10 ** power);
    const rise = nextRise(values, 1, share);
    const kept = effectiveSize(normalizeWeights(values.map((value) => value * rise)).weights) / values.length;
    expect(kept).toBeGreaterThanOrEqual(share - 1e-9);
    expect(kept).toBeLessThan(share + 0.01);
  });
  fc.assert(property, { seed: 1, numRuns: 30 });
});
