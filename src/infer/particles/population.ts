// What a filter needs of its particles. They run the model from one pause to the next: a model pauses between the steps
// of a sequence, and outside one after each observation or factor. The work between two pauses is a stage.
import type { Backend } from "../../backends/backend.js";
import type { Warning } from "../../common/warning.js";
import { type Boundary, isBoundary } from "../../handlers/boundary.js";
import type { Effect } from "../../handlers/effect.js";
import { splitName } from "../../handlers/step-names.js";
import type { Key } from "../../tensor/random/key.js";
import type { Shape } from "../../tensor/shape.js";
import type { SiteDraws } from "../fit/site-draws.js";
import type { Pacer } from "../mcmc/pacer.js";
import { isOfGuide } from "./guided.js";

/** A site's value in every particle, one row each. It is NaN in those that lack the site. */
export interface Column {
  readonly name: string;
  readonly shape: Shape;
  readonly discrete: boolean;
  readonly values: Float64Array;
}

export interface Stage {
  /** What each particle's log weight gains. */
  readonly logWeights: Float64Array;
  /** The latent and deterministic sites of this stage. */
  readonly columns: readonly Column[];
  /** The last observation or factor, if there was one. */
  readonly weighedBy?: string;
  readonly endsStep: boolean;
}

export interface Setup {
  readonly size: number;
  readonly key: Key;
  readonly backend: Backend;
  readonly pacer: Pacer;
  /** Whether to keep what backward simulation needs. */
  readonly smooths?: boolean;
}

export interface Population {
  readonly size: number;
  readonly isCompiled: boolean;
  /** Whether the model has ended, or is at a sequence that has no more rows for now. */
  readonly status: "running" | "outOfRows" | "ended";
  /** In the present sequence. */
  readonly stepsLeft: number;
  /** Whether any latent is not static. */
  readonly hasPaths: boolean;
  advance(): Promise<Stage>;
  /** Tells the weights after each stage, which sum to 1. */
  weigh?(weights: Float64Array): void;
  /** `parents` rise. */
  resample(parents: Int32Array): void;
  /** The latents that were drawn once, and that recent stages may have read. */
  statics(): Column[];
  /** The deterministic sites of the first stage, which follow the statics. */
  computedStatics(): Column[];
  /** Gives a particle the proposed statics if its log joint density rises by more than its threshold. Counts those. */
  tryMove(proposed: readonly Column[], thresholds: Float64Array): Promise<number>;
  /** The whole history of each of the given particles, once the model has ended. If not ancestral, it was simulated backwards. */
  draws(chosen: Int32Array): Promise<{ sites: SiteDraws[]; warnings: readonly Warning[]; isAncestral: boolean }>;
}

export function stepsAfter(boundary: Pick<Boundary, "position" | "length"> | undefined): number {
  return boundary ? boundary.length() - boundary.position.index : 0;
}

export function isWeight({ kind }: Effect): boolean {
  return kind === "observe" || kind === "factor";
}

export function pausesAt(turn: Effect | Boundary, inSequence: boolean): boolean {
  return isBoundary(turn) || (!inSequence && isWeight(turn) && !isOfGuide(turn));
}

/** After the first stage, a number in a name is taken for a time, as in a loop of the user's own. */
export function isStatic({ name }: Effect, inFirstStage: boolean): boolean {
  return inFirstStage || !/\d/.test(name);
}

/** In the first stage, a value that is computed once and for all, and not a loop's first. */
export function isLasting({ kind, name }: Effect): boolean {
  return kind === "deterministic" && !splitName(name);
}

export function isRecorded(effect: Effect): boolean {
  return effect.kind === "deterministic" || (effect.kind === "sample" && !(effect.auxiliary && isOfGuide(effect)));
}
