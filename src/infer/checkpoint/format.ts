// What a checkpoint holds. Later releases must continue these: to change a shape, raise `formatVersion`, and convert the
// older shape where it is read. test/fixtures/checkpoints has a run of each version.
import * as s from "../../common/schema.js";
import type { Warning } from "../../common/warning.js";
import type { DualAveraging } from "../adapt/dual-averaging.js";
import type { FisherState } from "../adapt/fisher.js";
import type { GrowingState } from "../adapt/growing.js";
import type { Moments } from "../adapt/moments.js";
import type { Tuning } from "../adapt/warmup.js";
import type { WindowedState } from "../adapt/windowed.js";
import type { Chain, ChainStart } from "../mcmc/chain.js";
import type { Correction } from "../mcmc/metrics.js";
import type { Point } from "../mcmc/point.js";
import type { SitePrint } from "./fingerprint.js";

export const formatVersion = 1;

export interface RunState {
  readonly method: string;
  /** Those that decide the draws, with the seed and the defaults filled in. */
  readonly options: ReadonlyMap<string, unknown>;
  readonly data: ReadonlyMap<string, string>;
  /** The state of each stage of the method that has begun. Each stage reads its own with a schema. */
  readonly parts: Map<string, unknown>;
}

export const runSchema: s.Schema<RunState> = s.record<RunState>({
  method: s.text,
  options: s.map(s.anything),
  data: s.map(s.text),
  parts: s.map(s.anything),
});

/** The next stretch of one of the arrays that a run fills from the front. */
export interface Stretch {
  readonly series: string;
  readonly from: number;
  readonly values: s.Numbers;
}

export const blockSchema: s.Schema<Stretch[]> = s.list(
  s.record<Stretch>({ series: s.text, from: s.count, values: s.matching("a typed array", ArrayBuffer.isView) }),
);

export const modelSchema: s.Schema<Map<string, SitePrint>> = s.map(
  s.record<SitePrint>({ kind: s.text, shape: s.list(s.count), probes: s.floats(4) }),
);

export const warningsSchema: s.Schema<readonly Warning[]> = s.list(
  s.record<Warning>({ code: s.text, message: s.text, variables: s.list(s.text) }),
);

export function startSchema(dim: number): s.Schema<ChainStart> {
  return s.record<ChainStart>({ position: s.floats(dim), inverseMetric: s.optional(s.floats(dim)) });
}

export function pointSchema(dim: number): s.Schema<Point> {
  return s.record<Point>({ position: s.floats(dim), gradient: s.floats(dim), logDensity: s.number });
}

function estimatorSchema(dim: number): s.Schema<Tuning["estimator"]> {
  const vector = s.floats(dim);
  const moments = s.record<Moments>({ count: s.count, mean: vector, squares: vector });
  const window = s.record<FisherState["older"]>({ positions: moments, gradients: moments });
  const fisher = s.record<FisherState>({ kind: s.oneOf("fisher"), older: window, newer: window });
  const windowed = s.record<WindowedState>({
    ...{ kind: s.oneOf("windowed"), boundaries: s.list(s.count) },
    ...{ positions: moments, opening: fisher },
  });
  const growing = s.record<GrowingState>({
    kind: s.oneOf("growing"),
    diagonal: fisher,
    latestScale: vector,
    draws: s.list(s.record({ iteration: s.count, position: vector, gradient: vector })),
    axes: s.list(s.record({ direction: vector, variance: s.number })),
    isCurved: s.flag,
    windowStart: s.count,
    windowEnd: s.count,
    window: s.record({ steps: s.count, cutShort: s.count, divergences: s.count, levels: s.list(s.number) }),
  });
  return s.optional(
    s.variants<FisherState | WindowedState | GrowingState, "kind">("kind", { fisher, windowed, growing }),
  );
}

function tuningSchema(dim: number): s.Schema<Tuning> {
  return s.record<Tuning>({
    scale: s.floats(dim),
    correction: s.optional(
      s.record<Correction>({ rank: s.countUpTo(dim), rows: s.list(s.floats(dim)), stretches: s.optional(s.floats()) }),
    ),
    stepSize: s.number,
    targetAccept: s.number,
    searchDue: s.flag,
    averaging: s.record<DualAveraging>({
      ...{ center: s.number, count: s.count, shortfall: s.number },
      ...{ logStepSize: s.number, logAverage: s.number },
    }),
    estimator: estimatorSchema(dim),
    settling: s.optional(s.count),
    lastDivergence: s.count,
    skipped: s.count,
  });
}

/** A chain without its draws, which go in blocks. */
export type ChainState = Omit<Chain, "positions" | "statistics">;

export function chainSchema(dim: number, iterations: number): s.Schema<ChainState> {
  const tuning = s.optional(tuningSchema(dim));
  return s.record<ChainState>({
    start: startSchema(dim),
    iteration: s.countUpTo(iterations),
    current: pointSchema(dim),
    rngState: s.integers(4),
    tuning,
    secondTuning: tuning,
    divergences: s.count,
    maxDepthHits: s.count,
    gradients: s.record({ warmup: s.count, sampling: s.count }),
  });
}
