import { expect } from "vitest";

/** Each named scalar's mean and sd, within four Monte Carlo standard errors. */
export function expectMoments(fit, expected) {
  const rows = new Map(fit.summary().map((row) => [row.name, row]));
  for (const [name, [mean, sd]] of Object.entries(expected)) {
    const row = rows.get(name);
    expect(Math.abs(row.mean - mean), `the mean of ${name}, ${row.mean}`).toBeLessThan(4 * row.mcseMean);
    if (sd === undefined) continue;
    // The error of a variance comes from the draws' own fourth moment, and the squares mix about as the tails do.
    const draws = drawsOf(fit, name);
    const squares = draws.map((x) => (x - mean) ** 2);
    const spread = Math.sqrt(squares.reduce((sum, square) => sum + (square - sd ** 2) ** 2, 0) / draws.length);
    const error = spread / Math.sqrt(Math.min(row.essTail, row.essBulk, draws.length) / 2);
    expect(Math.abs(row.sd ** 2 - sd ** 2), `the sd of ${name}, ${row.sd}`).toBeLessThan(4 * error);
  }
}

/** The draws of a scalar such as `mu` or `L[1,0]`, all chains together. */
export function drawsOf(fit, name) {
  const [, site, indices] = fit.names.includes(name) ? [name, name] : /^(.*)\[(.*)\]$/.exec(name);
  const picks = indices?.split(",").map(Number) ?? [];
  return picks.reduce((draws, index) => draws.gather(index, 2), fit.draws(site)).toFlatArray();
}

export const warningCodes = (fit) => fit.diagnostics.warnings.map(({ code }) => code);
