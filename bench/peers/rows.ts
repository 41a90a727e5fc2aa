// The rows of a run, the file that keeps them, and their medians over seeds.
import { appendFileSync, existsSync, readFileSync } from "node:fs";
import { median } from "../measure.js";
import type { FitAnswer, GradientAnswer } from "./job.js";

export interface Key {
  readonly task: "fit" | "gradient";
  readonly sampler: string;
  readonly model: string;
  readonly seed: number;
}

/** A row with a `failure` has no measurements. */
export interface Row extends Key, Partial<FitAnswer>, Partial<GradientAnswer> {
  readonly failure?: string;
  readonly matched?: boolean;
  readonly misses?: readonly string[];
  /** The smallest bulk ESS of any scalar. */
  readonly ess?: number;
  /** From the start of the process to its draws, with any compilation that was cached added back. */
  readonly totalSeconds?: number;
  /** What the row took to make, judging included. */
  readonly costSeconds: number;
}

type AnyKey = Pick<Key, "model" | "seed"> & { readonly task: string; readonly sampler?: string };

export const idOf = ({ task, sampler, model, seed }: AnyKey) => [task, sampler, model, seed].join(" ");

/** The file has one row a line, and a later row replaces an earlier one. */
export function readRows<Kept extends AnyKey = Row>(file: string): Map<string, Kept> {
  const lines = existsSync(file) ? readFileSync(file, "utf8").split("\n").filter(Boolean) : [];
  return new Map(lines.map((line) => JSON.parse(line)).map((row) => [idOf(row), row]));
}

export function appendRow(file: string, row: AnyKey): void {
  appendFileSync(file, `${JSON.stringify(row)}\n`);
}

/** The whole time, less the share of the sampling that came after the 400th effective draw. */
function secondsTo400(row: Required<Row>): number {
  const sampling = (row.seconds * row.samplingGradients) / row.gradients;
  return row.totalSeconds - sampling * (1 - 400 / row.ess);
}

/** Medians over seeds. A loss has no effective draws, and never reaches 400. Undefined if nothing was run. */
export function scoreOf(rows: readonly Row[], sampler: string, model: string) {
  const all = rows.filter((row) => row.task === "fit" && row.sampler === sampler && row.model === model);
  if (all.length === 0) return undefined;
  const fits = all as Required<Row>[];
  const finished = fits.filter((row) => !row.failure);
  const measured = (of: (row: Required<Row>) => number) => median(finished.map(of));
  const judged = (of: (row: Required<Row>) => number, loss: number) =>
    median(fits.map((row) => (row.matched ? of(row) : loss)));
  return {
    sampler,
    seeds: fits.length,
    matched: fits.filter((row) => row.matched).length,
    microseconds: measured((row) => (1e6 * row.cpuSeconds) / row.gradients),
    ess: measured((row) => row.ess),
    seconds: measured((row) => row.seconds),
    compileSeconds: measured((row) => row.compileSeconds),
    megabytes: measured((row) => row.megabytes),
    essPerGradient: judged((row) => row.ess / row.gradients, 0),
    essPerSecond: judged((row) => row.ess / row.seconds, 0),
    essPerSecondCompiling: judged((row) => row.ess / (row.seconds + row.compileSeconds), 0),
    essPerSecondUnjudged: median(fits.map((row) => (row.failure ? 0 : row.ess / row.seconds))),
    secondsTo400: judged(secondsTo400, Infinity),
  };
}

export type Score = NonNullable<ReturnType<typeof scoreOf>>;

export function scoresOf(rows: readonly Row[], samplers: readonly string[], model: string): Score[] {
  return samplers.flatMap((sampler) => scoreOf(rows, sampler, model) ?? []);
}

export function geometricMean(values: readonly number[]): number {
  return Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);
}
