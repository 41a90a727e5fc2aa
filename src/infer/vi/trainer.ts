// Variational inference step by step, in a loop of the user's.
import { EffigyError } from "../../common/errors.js";
import { checkInteger } from "../../common/options.js";
import type { Effect, Model } from "../../handlers/effect.js";
import { checkCall } from "../../handlers/run.js";
import { fetchForeign } from "../../tensor/foreign.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { DeviceBackend } from "../backend-option.js";
import { yieldToEventLoop } from "../threads/event-loop.js";
import { advance } from "./ascent.js";
import { startSession } from "./session.js";
import { resolveSettings, trainerOptionNames, type TrainerOptions } from "./settings.js";
import type { SviName } from "./svi.js";
import { type DrawOptions, fitOf, type SviFit } from "./svi-fit.js";

/** A run of `svi` whose loop is yours. */
export interface Trainer<Name extends string = string, Data = never, Estimate = number> {
  /**
   * Takes steps, by default one, and returns the last one's estimate of the objective: NaN if it was skipped. On a
   * device it returns a promise of that, to be awaited before the next call.
   */
  step(count?: number): Estimate;
  /** The number taken so far. */
  readonly steps: number;
  /** As they are now. */
  readonly params: Readonly<Record<string, Tensor>>;
  /** Draws from the guide as it is now. Training can go on afterwards. */
  fit(options?: DrawOptions): Promise<SviFit<Name, Data>>;
  /** Ends the training and frees what it holds on a device, as a step that fails does. `params` and `fit` still work. */
  dispose(): void;
}

/** Compiles what `svi` would, and leaves the stepping and the stopping to the caller. */
export function sviTrainer<Data, Yielded extends Effect>(
  model: Model<Data, Yielded>,
  data?: Data,
  options?: TrainerOptions<NoInfer<Data>> & { readonly backend?: "wasm" | "reference" },
): Promise<Trainer<SviName<Yielded>, Data>>;
export function sviTrainer<Data, Yielded extends Effect>(
  model: Model<Data, Yielded>,
  data: Data | undefined,
  options: TrainerOptions<NoInfer<Data>> & { readonly backend: DeviceBackend },
): Promise<Trainer<SviName<Yielded>, Data, Promise<number>>>;
export function sviTrainer<Data, Yielded extends Effect>(
  model: Model<Data, Yielded>,
  data?: Data,
  options?: TrainerOptions<NoInfer<Data>>,
): Promise<Trainer<SviName<Yielded>, Data, number | Promise<number>>>;
export async function sviTrainer<Data>(
  model: Model<Data>,
  data?: Data,
  options?: TrainerOptions<Data>,
): Promise<Trainer<string, Data, number | Promise<number>>> {
  checkCall("sviTrainer", model, data, options, trainerOptionNames);
  await fetchForeign(data, options);
  const settings = resolveSettings(options ?? {});
  const { signal, backend, seed } = settings;
  const { objective, ascent, outcome } = await startSession(model, data as Data, settings);
  let [isBusy, isDisposed] = [false, false];

  function dispose(): void {
    isDisposed = true;
    signal?.removeEventListener("abort", dispose);
    ascent.dispose();
  }
  if (backend.isDevice) signal?.addEventListener("abort", dispose);

  function checkOpen(): void {
    signal?.throwIfAborted();
    if (isDisposed)
      throw new EffigyError(
        "This trainer has ended, by dispose() or an error. Start another with init: trainer.params.",
      );
  }

  /** A device's steps and its check of rounding share one stream of draws. */
  async function alone<Result>(work: () => Promise<Result>): Promise<Result> {
    if (isBusy) throw new EffigyError("The trainer is still at work. On a device, await step() and fit().");
    isBusy = true;
    return work().finally(() => (isBusy = false));
  }

  function stepOnHost(count: number = 1): number {
    checkOpen();
    for (let left = checkInteger("The number of steps", count, 1); left > 0; left--) void ascent.step();
    return ascent.course.curve.at(-1)!;
  }

  async function stepOnDevice(count: number): Promise<number> {
    checkInteger("The number of steps", count, 1);
    try {
      checkOpen();
      await advance(ascent, ascent.steps + count, yieldToEventLoop);
      await ascent.catchUp("position");
      return ascent.course.curve.at(-1)!;
    } catch (error) {
      // A step that was cut short by dispose() or by the signal says so.
      checkOpen();
      dispose();
      throw error;
    }
  }

  return {
    step: backend.isDevice ? (count = 1) => alone(() => stepOnDevice(count)) : stepOnHost,
    get steps() {
      return ascent.course.steps;
    },
    get params() {
      return Object.fromEntries(objective.parameters.constrain(ascent.position));
    },
    async fit(drawing) {
      const record = (): ReturnType<typeof outcome> => outcome(ascent.position, false, []);
      return fitOf(await (backend.isDevice ? alone(record) : record()), "fit", { seed, ...drawing });
    },
    dispose,
  };
}
