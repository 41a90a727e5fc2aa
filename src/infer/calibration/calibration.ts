// The verdict of simulation-based calibration.
import { count } from "../../common/phrases.js";
import type { Warning } from "../../common/warning.js";
import { UniformityTest } from "../../diagnostics/uniformity.js";
import { normalQuantile } from "../../tensor/special/normal.js";
import { formatWarning } from "../fit/report.js";

export interface CalibrationRow {
  /** A scalar of a latent or deterministic site, or `"log likelihood"`. */
  readonly name: string;
  /** For each simulation, where the true value fell among the draws, from 0 to 1. They should be uniform. */
  readonly ranks: readonly number[];
  /** Of this quantity's test alone. */
  readonly pValue: number;
  /** If it failed, how its posterior mainly errs. */
  readonly fault: "too high" | "too low" | "too narrow" | "too wide" | "misshapen" | undefined;
}

const mostRowsShown = 10;
const bars = "▁▂▃▄▅▆▇█";

/** By the first two Legendre components of the ranks, each a standard normal if they are uniform. */
function faultOf(ranks: readonly number[]): CalibrationRow["fault"] {
  const score = (term: (x: number) => number): number =>
    ranks.reduce((sum, rank) => sum + term(2 * rank - 1), 0) / Math.sqrt(ranks.length);
  const shift = score((x) => Math.sqrt(3) * x);
  const spread = score((x) => (Math.sqrt(5) * (3 * x * x - 1)) / 2);
  if (Math.max(Math.abs(shift), Math.abs(spread)) < 2) return "misshapen";
  // A large shift also piles the ranks up at one end.
  if (Math.abs(shift) > 0.6 * Math.abs(spread)) return shift < 0 ? "too high" : "too low";
  return spread > 0 ? "too narrow" : "too wide";
}

function histogram(ranks: readonly number[]): string {
  const counts = Array<number>(10).fill(0);
  for (const rank of ranks) counts[Math.floor(rank * counts.length)]++;
  const top = Math.max(...counts, (2 * ranks.length) / counts.length);
  return counts.map((height) => bars[Math.round((height / top) * (bars.length - 1))]).join("");
}

function formatChance(chance: number): string {
  return chance < 1e-6 ? "<1e-6" : chance < 0.001 ? chance.toExponential(0) : chance.toPrecision(2);
}

/** What `calibrate` found: whether the ranks of the true values among the draws look uniform. */
export class Calibration {
  /** Whether every quantity's ranks could be uniform. An exact method fails with a chance of at most `falseAlarmRate`. */
  readonly passed: boolean;
  /** Of all the quantities together: the least of theirs, times their number. */
  readonly pValue: number;
  readonly quantities: readonly CalibrationRow[];
  readonly simulations: number;
  readonly falseAlarmRate: number;
  /** Passing this as `seed` repeats the run. */
  readonly seed: number;
  readonly warnings: readonly Warning[];

  /** @internal */
  constructor(
    ranksByName: ReadonlyMap<string, readonly number[]>,
    run: Pick<Calibration, "simulations" | "falseAlarmRate" | "seed" | "warnings">,
  ) {
    const test = new UniformityTest(run.simulations);
    // The quantities are correlated in unknown ways, and Bonferroni's bound holds for all of them.
    const level = run.falseAlarmRate / ranksByName.size;
    this.quantities = [...ranksByName].map(([name, ranks]) => {
      const pValue = test.pValue(ranks);
      return { name, ranks, pValue, fault: pValue < level ? faultOf(ranks) : undefined };
    });
    this.pValue = this.quantities.reduce((least, { pValue }) => Math.min(least, pValue * ranksByName.size), 1);
    this.passed = this.quantities.every(({ fault }) => fault === undefined);
    this.simulations = run.simulations;
    this.falseAlarmRate = run.falseAlarmRate;
    this.seed = run.seed;
    this.warnings = run.warnings;
  }

  /** The verdict, the worst quantities with histograms of their ranks, and the warnings. */
  toString(): string {
    const { passed, quantities, simulations, seed, pValue } = this;
    const shown = quantities.toSorted((a, b) => a.pValue - b.pValue).slice(0, mostRowsShown);
    const width = Math.max(...shown.map(({ name }) => name.length));
    const line = (name: string, ranks: string, chance: string, fault: string = ""): string =>
      `${name.padEnd(width)}  ${ranks.padEnd(10)}  ${chance.padStart(6)}  ${fault}`.trimEnd();
    const table = [
      line("", "ranks", "p", passed ? "" : "the posterior is"),
      ...shown.map(({ name, ranks, pValue, fault }) => line(name, histogram(ranks), formatChance(pValue), fault)),
      ...(quantities.length > shown.length ? [`… and ${quantities.length - shown.length} more, with larger p`] : []),
    ];
    return [
      `calibrate: ${passed ? "passed" : "FAILED"}, p ${formatChance(pValue)}, ${count(simulations, "simulation")}, seed ${seed}`,
      table.join("\n"),
      this.#conclusion(),
      ...this.warnings.map(formatWarning),
    ].join("\n\n");
  }

  /** @internal */
  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return this.toString();
  }

  #conclusion(): string {
    const { passed, quantities, simulations, falseAlarmRate } = this;
    if (!passed) {
      return (
        "The method's draws are not from this model's posterior.\n" +
        `An exact method would fail in at most ${Number((100 * falseAlarmRate).toPrecision(3))}% of such checks.`
      );
    }
    // The shift that a test of the median finds four times in five. The band does a little better.
    const threshold = normalQuantile(1 - falseAlarmRate / quantities.length / 2).item() + 0.84;
    const shift = threshold * Math.sqrt(Math.PI / 2 / simulations);
    return (
      "No sign that the method misses this model's posterior.\n" +
      `A bias under ${shift.toPrecision(1)} posterior standard deviations could go unseen; more simulations narrow that.`
    );
  }
}
