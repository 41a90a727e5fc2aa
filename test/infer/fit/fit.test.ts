import { inspect } from "node:util";
import fc from "fast-check";
import { beforeEach, describe, expect, test } from "vitest";
import { formatEstimate } from "../../../src/infer/fit/digits.js";
import { simulatedFit } from "../../../src/infer/fit/simulated-fit.js";
import { fitOf, noise, restartNoise, site } from "./runs.js";

beforeEach(restartNoise);

const columns = (count, recipe) => Array.from({ length: count }, (_, k) => noise(recipe).map((x) => x + k));

describe("Fit", () => {
  test("draws have chain and draw axes, and a misspelt name gets a suggestion", () => {
    const theta = columns(6);
    const fit = fitOf([site("theta", theta, { shape: [2, 3] })]);
    expect(fit.names).toEqual(["theta"]);
    expect(fit.draws("theta").shape).toEqual([4, 1000, 2, 3]);
    expect(fit.draws("theta").toArray()[2][5][1][0]).toBe(theta[3][2005]);
    expect(() => fit.draws("thetta")).toThrow('no site named "thetta". Did you mean "theta"?');
    expect(() => fit.draws("theta[0,1]")).toThrow('Did you mean "theta"?');
  });

  test("rows are named by index or label, and each summarizes its own scalar", () => {
    const fit = fitOf([
      site("mu", columns(1)),
      site("L", columns(4), { shape: [2, 2] }),
      site("m", columns(2), { shape: [2, 1], labels: [["AITKIN", "ANOKA"], undefined] }),
      site("none", []),
      site("wide", columns(37)),
    ]);
    const rows = fit.summary();
    const names = ["mu", "L[0,0]", "L[0,1]", "L[1,0]", "L[1,1]", "m[AITKIN,0]", "m[ANOKA,0]", "wide[0]"];
    expect(rows.slice(0, 8).map((row) => row.name)).toEqual(names);
    expect(Object.keys(rows[0]).join(" ")).toBe("name mean sd q5 q50 q95 mcseMean essBulk essTail rhat");
    expect(rows.slice(7).map((row) => Math.round(row.mean) + 0)).toEqual([...Array(37).keys()]);
    expect(fit.summary()[0]).toBe(rows[0]);
  });

  test("diagnostics are small plain data, and the statistics of each draw are kept apart", () => {
    const fit = fitOf([site("mu", columns(1))]);
    const gradients = { tuning: 5, warmup: 400, sampling: 28000 };
    expect(fit.diagnostics).toMatchObject({ method: "nuts", divergences: 0, gradients, warnings: [] });
    expect(fit.diagnostics.chains[3]).toMatchObject({ stepSize: 0.5, meanTreeDepth: 3, meanAcceptance: 0.75 });
    expect(JSON.parse(JSON.stringify(fit))).toEqual({ summary: fit.summary(), diagnostics: fit.diagnostics });
    expect(JSON.stringify(fit.diagnostics).length).toBeLessThan(1000);
    expect(fit.drawStatistics[3].energy).toHaveLength(1000);
  });

  test("simulated draws keep the warnings given, and get none about convergence", () => {
    const warnings = [{ code: "given", message: "From tracing.", variables: [] }];
    const sites = [site("y", columns(1, { draws: 10, shift: 5 }), { role: "drawn" })];
    const fit = simulatedFit({ method: "predict", seed: 3, chains: 4, drawsPerChain: 10, sites, warnings });
    const gradients = { tuning: 0, warmup: 0, sampling: 0 };
    expect(fit.diagnostics).toEqual({ method: "predict", divergences: 0, gradients, warnings });
    expect(String(fit)).toMatch(/^predict: 4 chains of 10 draws, seed 3\n[^]*\n\nWarning \(given\): From tracing.$/);
  });
});

describe("the table", () => {
  test.each([
    [4.4137, 0.05, "4.41"],
    [-0.004, 0.05, "0.00"],
    [9.996, 0.02, "10.00"],
    [1e9 + 0.00123, 2e-5, "1000000000.00123"],
    [1.23456e-12, 2e-14, "1.23e-12"],
    [123456.7, 300, "123500"],
    [-20, 300, "0"],
    [1.23456e200, 3e197, "1.235e+200"],
    [7e-15, 2e-14, "1e-14"],
    [3e-16, 2e-14, "0"],
    [0.1, 0, "0.1"],
    [NaN, 1, "-"],
    [-Infinity, NaN, "-Inf"],
  ])("%s ± %s is %s", (value, error, text) => expect(formatEstimate(value, error)).toBe(text));

  test("rounding never costs more than half the error", () => {
    const numbers = [fc.double({ min: -10, max: 10, noNaN: true }), fc.integer({ min: -250, max: 250 })];
    const property = fc.property(...numbers, fc.double({ min: -13, max: 3, noNaN: true }), (digits, power, ratio) => {
      const [value, error] = [digits * 10 ** power, 10 ** (power + ratio)];
      const text = formatEstimate(value, error);
      expect(Math.abs(Number(text) - value)).toBeLessThanOrEqual(0.51 * error);
      expect(text.length).toBeLessThan(25);
    });
    fc.assert(property, { seed: 1, numRuns: 1000 });
  });

  test("decimal points line up, at any scale, and inspect shows the same", () => {
    const [small, far] = [noise().map((x) => 1e-12 * (5 + x)), noise().map((x) => 1e9 + 1e-3 * x)];
    const fit = fitOf([site("small", [small]), site("far", [far])]);
    const lines = String(fit).split("\n").slice(3);
    expect(lines[0]).toMatch(/^small +[45]\.\d{2,3}e-12 /);
    expect(lines[1]).toMatch(/^far +(1000000000|999999999)\.\d{5,6} /);
    expect(lines[0].indexOf(".")).toBe(lines[1].indexOf("."));
    expect(inspect(fit)).toBe(String(fit));
  });

  test("heavy tails do not blur the median", () => {
    const wild = noise().fill(1e9, 0, 1);
    const median = String(fitOf([site("x", [wild])]))
      .split("\n")[3]
      .split(/ +/)[4];
    expect(median).toMatch(/^-?0\.0\d/);
  });

  test("a long table is cut by site, and then by sites", () => {
    const short = { draws: 10 };
    const text = String(fitOf([site("b", columns(500, short)), site("sigma", columns(1, short))], short));
    expect(text).toMatch(/\nb\[9\] .*\n… 490 more rows of b; summary\(\) has them all\nsigma /);
    const many = columns(300, short).map((column, k) => site(`x${k}`, [column]));
    expect(String(fitOf(many, short))).toContain("… 200 more sites");
  });
});
