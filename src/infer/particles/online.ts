import { EffigyError } from "../../common/errors.js";
import type { Warning } from "../../common/warning.js";
import { type Boundary, requestCourse } from "../../handlers/boundary.js";
import type { Effect, Model, SiteName } from "../../handlers/effect.js";
import { handle } from "../../handlers/handle.js";
import { wholeName } from "../../handlers/step-names.js";
import { constant } from "../../tensor/apply.js";
import { fetchForeign } from "../../tensor/foreign.js";
import { formatShape, sameShape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { type FilterFit, Filtering, type FilterOptions } from "./filter.js";
import type { FilterRun } from "./filter-run.js";
import { type Moments, refuseName } from "./moments.js";
import { degenerateStatics, doubtsStatics } from "./particle-warnings.js";

/** A particle filter that waits at the end of its model's first sequence for more rows. */
export class OnlineFilter<Name extends string = string> {
  readonly #filtering: Filtering;
  readonly #model: Model<unknown>;
  readonly #rows: Tensor[][] = [];
  #inputs: Boundary | undefined;
  #run!: FilterRun;
  /** A step that failed has ended the model's generator, so the next call starts again. */
  #isSpoilt = true;
  #queue: Promise<unknown> = Promise.resolve();

  /** @internal */
  constructor(filtering: Filtering) {
    this.#filtering = filtering;
    this.#model = handle(filtering.launch.model, () => {
      let first: Boundary | undefined;
      return {
        boundary: (request) => {
          const own = (first ??= request);
          if (request.readRow !== own.readRow) return requestCourse(request);
          this.#inputs ??= own;
          const given = own.length();
          const rowAt: Boundary["rowAt"] = (index) => (index < given ? own.rowAt(index) : this.#rows[index - given]);
          return requestCourse({ ...request, rowAt, length: () => given + this.#rows.length });
        },
      };
    });
  }

  /** Passing this as `seed` repeats the run. */
  get seed(): number {
    return this.#filtering.launch.seed;
  }

  /** The number of steps taken, those on the first data included. */
  get steps(): number {
    return this.#inputs!.length() + this.#rows.length;
  }

  /** Of all the data so far. What an update adds to it is the log predictive density of its row. */
  get logEvidence(): number {
    return this.#run.logEvidence;
  }

  get logEvidenceError(): number {
    return this.#run.logEvidenceError;
  }

  get warnings(): readonly Warning[] {
    const { warnings, ancestors, staticsByStep, mobility, population } = this.#run;
    const descent = { ancestors, mobility };
    const statics =
      population.statics().length > 0 && doubtsStatics(descent, population.hasPaths)
        ? (staticsByStep.at(-1) ?? [])
        : [];
    return [...warnings, ...degenerateStatics(statics, descent)];
  }

  /** A site of the latest step, or a static latent, given all the data so far. */
  current(name: Name): Moments {
    const { latest, filtered } = this.#run;
    const known = latest.length > 0 ? latest : filtered;
    const own = known.findLast((site) => site.name === name);
    if (own) return { mean: own.mean, sd: own.sd };
    const parts = known.filter((site) => wholeName(site.name) === name);
    if (parts.length === 1) return { mean: parts[0].mean, sd: parts[0].sd };
    if (parts.length === 0) refuseName("The latest step", name, known);
    throw new EffigyError(`The latest step has several sites "${name}". Ask for one, such as "${parts[0].name}".`);
  }

  /** Takes one more step. `row` is one row of the sequence's inputs. If the step fails, the row is dropped. */
  update(row: unknown): Promise<void> {
    return this.#inTurn(async () => {
      await fetchForeign(row);
      this.#rows.push(this.#readRow(row));
      try {
        await this.catchUp();
      } catch (error) {
        this.#rows.pop();
        // Leave the results as they were. If that fails too, as after an abort, the first error says why.
        await this.catchUp().catch(() => {});
        throw error;
      }
    });
  }

  /** What `particleFilter` gives for all the data so far. It goes over them again, and on to the model's end. */
  fit(): Promise<FilterFit<Name>> {
    return this.#inTurn(async () => this.#filtering.fitOf<Name>(await this.#filtering.advance(this.#model, "ended")));
  }

  /** @internal */
  async catchUp(): Promise<void> {
    const run = this.#isSpoilt ? undefined : this.#run;
    this.#isSpoilt = true;
    this.#run = await this.#filtering.advance(this.#model, "outOfRows", run);
    this.#isSpoilt = false;
    if (this.#run.population.status === "ended")
      throw new EffigyError(
        "onlineFilter feeds rows to a sequence, but the model has none. Write its loop with sequence.",
      );
  }

  #readRow(row: unknown): Tensor[] {
    const inputs = this.#inputs!;
    const leaves = inputs.readRow(row);
    if (leaves.length === 0 && row !== null && row !== undefined)
      throw new EffigyError("The sequence has no inputs, so the row would be ignored. Pass the data as its inputs.");
    const earlier = inputs.length() > 0 ? inputs.rowAt(0) : this.#rows[0];
    return leaves.map((leaf, i) => {
      // The caller may fill the same buffer again.
      if (!earlier || sameShape(leaf.shape, earlier[i].shape)) return constant(leaf.toFlatArray(), leaf.shape);
      throw new EffigyError(
        `update takes one row, but got shape ${formatShape(leaf.shape)} where earlier rows have ` +
          `${formatShape(earlier[i].shape)}. Call it once for each row.`,
      );
    });
  }

  /** Calls take effect in the order in which they were made, awaited or not. */
  #inTurn<Result>(action: () => Promise<Result>): Promise<Result> {
    const result = this.#queue.then(action);
    this.#queue = result.catch(() => {});
    return result;
  }
}

/**
 * Filters `data`, which may have no rows yet, and then takes further rows of the model's first sequence as they arrive.
 * With the same seed and `particles` it gives the same numbers as `particleFilter` on all the rows.
 */
export async function onlineFilter<Data, Yielded extends Effect>(
  model: Model<Data, Yielded>,
  data?: Data,
  options?: FilterOptions<NoInfer<Data>>,
): Promise<OnlineFilter<SiteName<Yielded, "sample" | "deterministic">>> {
  const filter = new OnlineFilter(await Filtering.read("onlineFilter", model, data, options));
  await filter.catchUp();
  return filter;
}
