import { expect, test } from "vitest";
import { UniformityTest } from "../../src/diagnostics/uniformity.js";
import { randomKey } from "../../src/tensor/random/key.js";
import { Rng } from "../../src/tensor/random/rng.js";

const rng = Rng.from(randomKey(1).words);
const uniforms = (length) => Array.from({ length }, () => rng.uniform());

test("uniform values are rejected at the stated rate", () => {
  const [test, trials] = [new UniformityTest(30), 1500];
  const pValues = Array.from({ length: trials }, () => test.pValue(uniforms(30)));
  for (const level of [0.02, 0.1, 0.5]) {
    const share = pValues.filter((p) => p <= level).length / trials;
    expect(Math.abs(share - level)).toBeLessThan(4 * Math.sqrt((level * (1 - level)) / trials));
  }
});

test("for one value, the chance is that of being as near either end", () => {
  const single = new UniformityTest(1);
  expect(single.pValue([0.005])).toBeCloseTo(0.02, 10);
  expect(single.pValue([0.87])).toBeCloseTo(0.3, 10);
});

test("values that lean, or keep to the middle or the ends, are rejected", () => {
  const test = new UniformityTest(300);
  for (const bend of [(u) => u ** 1.6, (u) => 0.1 + 0.8 * u, (u) => (1 - Math.cos(Math.PI * u)) / 2])
    expect(test.pValue(uniforms(300).map(bend))).toBeLessThan(1e-4);
});
