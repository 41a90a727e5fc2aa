import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { logSumExp, smoothWeights } from "../../src/diagnostics/pareto.js";
import { approximationContents } from "../../src/infer/fit/approximation-fit.js";
import { Fit } from "../../src/infer/fit/fit.js";
import expected from "../expected/pareto.json" with { type: "json" };

function logRatios({ seed = 123457, draws = 1000, tail = 0.3, impossible = 0 }) {
  let state = seed;
  return Float64Array.from({ length: draws }, (_, draw) => {
    state = (state * 48271) % 2147483647;
    return impossible && draw % impossible === 0 ? -Infinity : -tail * Math.log(state / 2147483647);
  });
}

describe("smoothWeights", () => {
  it.each(expected)("matches ArviZ for $recipe", ({ recipe, paretoK, logWeights }) => {
    const smoothed = smoothWeights(logRatios(recipe));
    expect(smoothed.paretoK).toBeCloseTo(paretoK, 8);
    for (const [index, weight] of logWeights) expect(smoothed.logWeights[index]).toBeCloseTo(weight, 8);
  });

  it("passes weights that are constant, or so up to rounding", () => {
    for (const tail of [0, 1e-15, 1e-10]) {
      const { paretoK, logWeights } = smoothWeights(logRatios({ tail }).map((ratio) => ratio - 345.6));
      expect(paretoK).toBe(0);
      expect(logWeights[7]).toBeCloseTo(-Math.log(1000), 8);
    }
  });

  it("gives NaN no weight", () => {
    const ratios = logRatios({ impossible: 5 });
    expect(smoothWeights(ratios.map((ratio) => (ratio === -Infinity ? NaN : ratio)))).toEqual(smoothWeights(ratios));
  });

  it("fails weights that a few draws hold, or none", () => {
    for (const top of [Infinity, 5000]) {
      const { paretoK, logWeights } = smoothWeights(logRatios({}).fill(top, 3, 4));
      expect([paretoK, logWeights[3]]).toEqual([Infinity, 0]);
    }
    expect(smoothWeights(new Float64Array(100).fill(-Infinity)).paretoK).toBe(Infinity);
  });

  it("does not judge 20 draws", () => {
    expect(smoothWeights(logRatios({ draws: 20 })).paretoK).toBeNaN();
  });

  it("always gives weights that sum to 1", () => {
    const ratios = fc.array(fc.oneof(fc.double(), fc.double({ min: -9, max: 9 }), fc.nat(3)), {
      minLength: 1,
      size: "large",
    });
    const sumsToOne = (values: number[]) => Math.abs(logSumExp(smoothWeights(values).logWeights)) < 1e-12;
    fc.assert(fc.property(ratios, sumsToOne), { seed: 1 });
  });
});

describe("the fit of an approximation", () => {
  const site = { name: "x", shape: [], role: "sampled", discrete: false, held: true, values: logRatios({}) } as const;
  const fitWith = (logWeights: Float64Array | undefined) =>
    new Fit(
      approximationContents({
        method: "svi",
        seed: 1,
        sites: [site],
        draws: 1000,
        logWeights,
        gradients: 5,
        warnings: [],
      }),
    );
  const codes = (fit: Fit) => fit.diagnostics.warnings.map(({ code }) => code);

  it("has no R-hat, and prints k-hat", () => {
    const fit = fitWith(new Float64Array(1000));
    expect(fit.summary()[0].rhat).toBeNaN();
    expect(codes(fit)).toEqual([]);
    expect(String(fit)).toMatch(/^svi: 1,000 draws from an approximation, seed 1, Pareto k-hat 0.00\n/);
    expect(String(fitWith(undefined))).not.toMatch(/k-hat/);
  });

  it("warns of heavy weights and of impossible draws", () => {
    expect(codes(fitWith(logRatios({ tail: 2 })))).toEqual(["high-pareto-k"]);
    expect(codes(fitWith(logRatios({ impossible: 10 })))).toEqual(["impossible-draws"]);
  });
});
