// Which observations are bright. Given the position, each is with odds R = L/B − 1, and only the bright ones enter the
// density, each as its R. Summing over the two states gives back L (Maclaurin and Adams 2014).
import type { Rng } from "../../tensor/random/rng.js";

/** Observations that are proposed for brightness at the same rate. */
export interface Stratum {
  readonly rate: number;
  readonly rows: Int32Array;
}

/**
 * Each rate is at least the row's own chance of being bright, and at least the mean chance. With one rate for all, a
 * row of high leverage would keep its state for as many sweeps as there are rows.
 */
export function strataOf(chances: Float64Array): Stratum[] {
  const least =
    Math.max(
      1,
      chances.reduce((sum, chance) => sum + chance, 0),
    ) / chances.length;
  const levels = chances.map((chance) => Math.ceil(Math.log2(Math.max(1, chance / least))));
  const all = Int32Array.from(chances.keys());
  return [...new Set(levels)].map((level) => ({
    rate: Math.min(0.5, least * 2 ** level),
    rows: all.filter((row) => levels[row] === level),
  }));
}

export class Brightness {
  /** The bright rows, with the log odds of each at the chain's position. */
  readonly rows: number[] = [];
  logOdds: number[] = [];
  private readonly strata: readonly Stratum[];
  /** For a bright row one more than the index of its stratum, and for a dark one 0. */
  private readonly marks: Uint8Array;

  /** An exact draw, which reads every observation. */
  constructor(strata: readonly Stratum[], logOddsOf: (row: number) => number, rng: Rng) {
    this.strata = strata;
    this.marks = new Uint8Array(strata.reduce((count, { rows }) => count + rows.length, 0));
    strata.forEach(({ rows }, stratum) => {
      for (const row of rows) {
        const logOdds = logOddsOf(row);
        if (rng.uniform() * (1 + Math.exp(-logOdds)) < 1) this.light(row, stratum, logOdds);
      }
    });
  }

  /** One Metropolis update of every row. It reads only the dark ones that are proposed, which it finds by skipping. */
  sweep(logOddsOf: (row: number) => number, rng: Rng): void {
    const { rows: bright, logOdds, marks, strata } = this;
    const before = bright.length;
    for (let stratum = 0; stratum < strata.length; stratum++) {
      const { rate, rows } = strata[stratum];
      const perSkip = Math.log1p(-rate);
      for (let at = -1; (at += 1 + Math.floor(Math.log(rng.uniform()) / perSkip)) < rows.length;) {
        if (marks[rows[at]] !== 0) continue;
        const proposed = logOddsOf(rows[at]);
        if (rng.uniform() * rate < Math.exp(proposed)) this.light(rows[at], stratum, proposed);
      }
    }
    for (let i = before - 1; i >= 0; i--) {
      if (rng.uniform() * Math.exp(logOdds[i]) >= strata[marks[bright[i]] - 1].rate) continue;
      marks[bright[i]] = 0;
      bright[i] = bright[bright.length - 1];
      logOdds[i] = logOdds[logOdds.length - 1];
      bright.pop();
      logOdds.pop();
    }
  }

  private light(row: number, stratum: number, logOdds: number): void {
    this.marks[row] = stratum + 1;
    this.rows.push(row);
    this.logOdds.push(logOdds);
  }
}
