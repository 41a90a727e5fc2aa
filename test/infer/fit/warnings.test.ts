import { beforeEach, describe, expect, test } from "vitest";
import { rhatsAreAlarming } from "../../../src/diagnostics/rhat-alarm.js";
import { fitOf, noise, restartNoise, site } from "./runs.js";

beforeEach(restartNoise);

const codes = (fit) => fit.diagnostics.warnings.map((warning) => warning.code);
const warning = (fit, code) => fit.diagnostics.warnings.find((found) => found.code === code);
const healthy = (count = 3, recipe = {}) =>
  site(
    "good",
    Array.from({ length: count }, () => noise(recipe)),
  );
const filled = (value) => new Float64Array(4000).fill(value);

describe("no false alarm", () => {
  test("from elements that are constant by construction", () => {
    const diagonal = noise({ phi: 0.999 }).map((x) => 1 + Math.sign(x) * Number.EPSILON);
    const fit = fitOf([
      healthy(),
      site("L", [filled(1), filled(0), noise(), diagonal], { shape: [2, 2] }),
      site("c", [filled(3)], { role: "deterministic" }),
      site("k", [filled(0)], { role: "drawn", discrete: true }),
    ]);
    expect(codes(fit)).toEqual([]);
  });

  test("from sites drawn afterwards", () => {
    expect(codes(fitOf([healthy(), site("z", [noise({ shift: 1 })], { role: "drawn" })]))).toEqual([]);
  });

  test("from the noise of R-hat among many variables, though one bad variable is still found", () => {
    const many = healthy(1500, { phi: 0.55 });
    const fit = fitOf([many]);
    expect(fit.summary().some((row) => row.rhat > 1.01)).toBe(true);
    expect(codes(fit)).toEqual([]);
    const rhats = fit.summary().map((row) => row.rhat);
    expect(rhatsAreAlarming([...rhats, 1.025], 4)).toBe(true);
    expect(rhatsAreAlarming([...rhats, ...Array(100).fill(1.011)], 4)).toBe(true);
    expect(rhatsAreAlarming([...Array(19).fill(1), 1.0101], 4)).toBe(true);
  });
});

describe("warnings name the variables", () => {
  test("chains that disagree, worst first", () => {
    const fit = fitOf([healthy(), site("b", [noise({ shift: 0.2 }), noise(), noise({ shift: 2 })])]);
    expect(warning(fit, "high-rhat").variables).toEqual(["b[2]", "b[0]"]);
    expect(warning(fit, "high-rhat").message).toContain("several modes");
  });

  test("slow mixing, in a deterministic site too", () => {
    const fit = fitOf([healthy(), site("slow", [noise({ phi: 0.95 })], { role: "deterministic" })]);
    expect(warning(fit, "low-ess").variables).toEqual(["slow"]);
    expect(warning(fit, "low-ess").message).toMatch(/under 400 .* slow \(bulk \d+\).* times as many draws/);
  });

  test("divergences in the neck of a funnel", () => {
    const tau = noise().map(Math.exp);
    const divergent = Uint8Array.from(tau, (x, i) => x < 0.4 && i % 10 === 0);
    const fit = fitOf([healthy(20), site("tau", [tau])], { divergent, targetAccept: 0.95 });
    expect(fit.diagnostics.divergences).toBe(divergent.reduce((a, b) => a + b));
    expect(warning(fit, "divergences").variables).toEqual(["tau"]);
    expect(warning(fit, "divergences").message).toMatch(/tau is low.*non-centered.*targetAccept to 0.99/);
  });

  test("divergences that follow no variable blame none", () => {
    const divergent = Uint8Array.from(filled(0), (_, i) => i % 100 === 0);
    expect(warning(fitOf([healthy(20)], { divergent }), "divergences").variables).toEqual([]);
  });

  test("energy that wanders", () => {
    const energy = noise({ phi: 0.95 });
    const fit = fitOf([healthy(), site("tau", [energy.map(Math.exp)])], { energy });
    expect(warning(fit, "low-ebfmi").variables).toEqual(["tau"]);
  });

  test("trees cut short, unless rarely", () => {
    const sites = [healthy(), site("slow", [noise({ phi: 0.4 })])];
    expect(warning(fitOf(sites, { maxDepthHits: 200 }), "tree-depth").variables[0]).toBe("slow");
    expect(codes(fitOf(sites, { maxDepthHits: 1 }))).toEqual([]);
  });

  test("four chains stuck at one point", () => {
    const fit = fitOf([site("x", [filled(2)])], { energy: filled(1) });
    expect(fit.summary()[0].rhat).toBeNaN();
    expect(warning(fit, "stuck-chain")).toMatchObject({ variables: ["x"], message: /Every chain/ });
  });

  test("one coordinate of one chain stuck", () => {
    const fit = fitOf([site("x", [noise(), noise().fill(0, 2000, 3000)]), healthy()]);
    expect(warning(fit, "stuck-chain").variables).toEqual(["x"]);
    expect(warning(fit, "stuck-chain").message).toContain("Chain 2 ");
    expect(codes(fit)).toContain("high-rhat");
  });

  test.each([1, 3, 99])("%s draws are too few", (draws) => {
    const fit = fitOf([healthy(2, { draws })], { draws });
    expect(codes(fit)).toEqual(["few-draws"]);
    expect(String(fit)).not.toMatch(/NaN|undefined/);
  });

  test("draws that are not finite", () => {
    const bad = [noise().fill(Infinity, 0, 1), noise(), noise().fill(NaN, 0, 5)];
    const fit = fitOf([healthy(), site("y", bad, { role: "drawn" })]);
    expect(codes(fit)).toEqual(["non-finite"]);
    expect(warning(fit, "non-finite").message).toContain("y[2] (5 draws) and y[0] (1 draw)");
  });
});
