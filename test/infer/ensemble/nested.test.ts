import { readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { nestedRhatLimit } from "../../../src/diagnostics/rhat-alarm.js";
import { Summarizer } from "../../../src/diagnostics/summarize.js";
import { randomKey } from "../../../src/tensor/random/key.js";
import { Rng } from "../../../src/tensor/random/rng.js";
import { makeDraws } from "../../diagnostics/fixtures.js";

const expected = JSON.parse(readFileSync(new URL("../../expected/nested-rhat.json", import.meta.url), "utf8"));
const rng = Rng.from(randomKey(1).words);

/** 128 standard normal AR(1) chains in 16 superchains, each of which begins from `start(superchain)`, if given. */
function summarizeChains(draws, phi, start?) {
  const values = new Float64Array(128 * draws);
  for (let chain = 0; chain < 128; chain++) {
    let x = start ? start(chain >> 3) : rng.normal();
    for (let i = 0; i < draws; i++) values[chain * draws + i] = x = phi * x + Math.sqrt(1 - phi * phi) * rng.normal();
  }
  const row = new Summarizer(128, draws, 16).summarize(values);
  return { ...row, alarm: row.rhat > nestedRhatLimit(128, 16, Math.min(row.essBulk, row.essTail), 1) };
}

test.each(Object.keys(expected))("nested R-hat agrees with arviz-stats: %s", (name) => {
  const { recipe, superchains, rhat } = expected[name];
  const row = new Summarizer(recipe.chains, recipe.draws, superchains).summarize(makeDraws(recipe));
  expect(row.rhat).toBeCloseTo(rhat, 9);
});

test.each([
  [1, 0],
  [3, 0.5],
  [10, 0.99],
  [20, -0.3],
])("with %i draws a chain at correlation %f, errors are calibrated and alarms rare", (draws, phi) => {
  const rows = Array.from({ length: 200 }, () => summarizeChains(draws, phi));
  const meanSquare = rows.reduce((sum, row) => sum + (row.mean / row.mcseMean) ** 2, 0) / rows.length;
  expect(Math.abs(meanSquare - 1)).toBeLessThan(4 * Math.sqrt(2 / rows.length));
  expect(rows.filter((row) => row.alarm).length).toBeLessThanOrEqual(3);
});

test("superchains that remember their starts raise the alarm, even with one draw a chain", () => {
  const start = (superchain) => (superchain - 7.5) / 3;
  for (const draws of [1, 5, 20]) expect(summarizeChains(draws, 0.9, start).alarm).toBe(true);
  expect(summarizeChains(100, 0.2, start).alarm).toBe(false);
});

test("chains that never leave their starts have an infinite R-hat", () => {
  expect(summarizeChains(10, 1, (superchain) => superchain).rhat).toBe(Infinity);
});

test("the diagnostics do not depend on the units", () => {
  const draws = makeDraws({ seed: 7, chains: 16, draws: 7, phi: 0.5 });
  const summarizer = new Summarizer(16, 7, 4);
  const plain = summarizer.summarize(draws);
  const property = fc.property(fc.integer({ min: -300, max: 300 }), (exponent) => {
    const row = summarizer.summarize(draws.map((x) => x * 2 ** exponent));
    expect([row.rhat, row.essBulk, row.mcseMean / 2 ** exponent]).toEqual([plain.rhat, plain.essBulk, plain.mcseMean]);
  });
  fc.assert(property, { seed: 1, numRuns: 20 });
});
