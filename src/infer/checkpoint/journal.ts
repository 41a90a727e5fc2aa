// One run's use of its checkpoint. The stages of a method note their state here whenever it is consistent, and the
// journal saves the latest now and then, while they go on. Draws are saved once each, so the cost is linear in them.
import { EffigyError, withContext } from "../../common/errors.js";
import type { Numbers, Schema } from "../../common/schema.js";
import { blockSchema, type RunState, type Stretch } from "./format.js";
import type { Checkpoint, OpenCheckpoint } from "./store.js";

/** @internal */
export function cannotResume({ place, anew }: Checkpoint, reason: string, mend: string): EffigyError {
  return new EffigyError(`Cannot resume the run in ${place}: ${reason}. The checkpoint is untouched. ${mend} ${anew}`);
}

/** Reads part of a checkpoint with its schema. */
export function readPart<T>({ place }: Checkpoint, schema: Schema<T>, value: unknown, name: string): T {
  return withContext(`Cannot read the checkpoint in ${place}`, () => schema.read(value, name));
}

export class Journal {
  /** Whether a save has held any of the chains' work. */
  hasProgress: boolean = false;
  readonly checkpoint: Checkpoint;
  private readonly store: OpenCheckpoint;
  private readonly state: RunState;
  /** What was read, until it is asked for. */
  private readonly restored = new Map<string, Stretch[]>();
  /** How much of each series is saved, or waits in `pending`. */
  private readonly lengths = new Map<string, number>();
  private pending: Stretch[] = [];
  private isStale: boolean = false;
  private isUnderWay: boolean = false;
  private writing: Promise<void> | undefined;
  private savedAt = performance.now();

  constructor(checkpoint: Checkpoint, store: OpenCheckpoint, state: RunState, blocks: readonly unknown[]) {
    this.checkpoint = checkpoint;
    this.store = store;
    this.state = state;
    for (const stretch of blocks.flatMap((block) => readPart(checkpoint, blockSchema, block, "a block of draws"))) {
      if (!this.restored.has(stretch.series)) this.restored.set(stretch.series, []);
      this.restored.get(stretch.series)!.push(stretch);
    }
  }

  /** The state that a stage last noted, in this process or an earlier one. */
  recall<T>(part: string, schema: Schema<T>): T | undefined {
    const value = this.state.parts.get(part);
    return value === undefined ? undefined : readPart(this.checkpoint, schema, value, part);
  }

  note<T>(part: string, schema: Schema<T>, value: T): void {
    const stored = schema.write(value);
    // A state that would not open must not replace one that does.
    schema.read(stored, part);
    this.state.parts.set(part, stored);
    this.isStale = true;
  }

  /** Fills `front`, the beginning of an array, with what was noted of it. */
  recallSeries(series: string, front: Numbers): void {
    let filled = 0;
    for (const { from, values } of this.restored.get(series) ?? []) {
      if (from !== filled || from + values.length > front.length) break;
      front.set(values, from);
      filled += values.length;
    }
    this.restored.delete(series);
    this.lengths.set(series, filled);
    if (filled === front.length) return;
    throw new EffigyError(
      `Cannot read the checkpoint in ${this.checkpoint.place}: It is damaged: ${series} has ${filled} of its ${front.length} values.`,
    );
  }

  /** `front` is the part of an array that is filled so far. */
  noteSeries(series: string, front: Numbers): void {
    const from = this.lengths.get(series) ?? 0;
    if (front.length > from) this.pending.push({ series, from, values: front.slice(from) });
    this.lengths.set(series, front.length);
    this.isUnderWay = true;
  }

  /** Whether state that was last noted at `time` is worth the cost of noting again. */
  isWorthNoting(time: number): boolean {
    return performance.now() - time >= this.checkpoint.interval / 4;
  }

  saveIfDue(): void {
    if (!this.writing && performance.now() - this.savedAt >= this.checkpoint.interval) void this.save();
  }

  /** Saves all that has been noted. A failure is told and not thrown: on a full disk, the draws in memory are the run. */
  async save(): Promise<void> {
    while (this.writing) await this.writing;
    if (!this.isStale) return;
    await (this.writing = this.write().finally(() => {
      this.savedAt = performance.now();
      this.writing = undefined;
    }));
  }

  /** Resolves once no save is under way. */
  async settle(): Promise<void> {
    while (this.writing) await this.writing;
  }

  private async write(): Promise<void> {
    const { pending, isUnderWay } = this;
    this.pending = [];
    this.isStale = false;
    try {
      const state = { ...this.state, parts: new Map(this.state.parts) };
      await this.store.write({ state, blocks: pending.length > 0 ? [pending] : [] });
      this.hasProgress ||= isUnderWay;
    } catch (error) {
      this.pending = [...pending, ...this.pending];
      this.isStale = true;
      this.checkpoint.onError(error as Error);
    }
  }
}
