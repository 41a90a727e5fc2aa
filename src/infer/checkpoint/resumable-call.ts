// The start and the end of a method that takes the option `checkpoint`.
import { describeValue, EffigyError } from "../../common/errors.js";
import { checkBoolean } from "../../common/options.js";
import { tensor, type TensorLike } from "../../tensor/convert.js";
import { isForeignTensor } from "../../tensor/foreign.js";
import { Tensor } from "../../tensor/tensor.js";
import { isRecord } from "../../tensor/tree.js";
import { resolveBackend } from "../backend-option.js";
import { type Call, type CallOptions, readCall, type Source } from "../call.js";
import { changeInData, fingerprintData, hashOf } from "./fingerprint.js";
import { type RunState, runSchema } from "./format.js";
import { cannotResume, Journal, readPart } from "./journal.js";
import { type Checkpoint, checkCheckpoint, type ResumeOptions, resumeOptionNames } from "./store.js";

/** These decide where and how a run is watched, and never what it draws. */
const unsaved = [...resumeOptionNames, "workers", "signal", "onProgress"];

export interface ResumableMethod<Options> {
  readonly name: string;
  readonly optionNames: readonly string[];
  /** Checks the options, and gives the defaults that they leave in force. Saved, these outlast a change of default. */
  defaults(call: Call<Options>): Partial<Options>;
}

/** With tensors as arrays, so that it can be stored. */
function plain(value: unknown): unknown {
  if (value instanceof Tensor || isForeignTensor(value)) return tensor(value as TensorLike).toArray();
  if (Array.isArray(value)) return value.map(plain);
  if (value instanceof Map) return new Map([...value].map(([name, each]) => [name, plain(each)]));
  return isRecord(value) ? Object.fromEntries(Object.entries(value).map(([k, each]) => [k, plain(each)])) : value;
}

function savedOptions(options: object): Map<string, unknown> {
  const entries = Object.entries(options).filter(([name, value]) => value !== undefined && !unsaved.includes(name));
  return new Map(entries.map(([name, value]) => [name, plain(value)]));
}

function checkSameRun(checkpoint: Checkpoint, then: RunState, now: RunState): void {
  if (then.method !== now.method)
    throw cannotResume(checkpoint, `its method is ${then.method}, not ${now.method}`, `Use ${then.method}.`);
  for (const [name, value] of now.options) {
    const old = then.options.get(name);
    if (hashOf(old) === hashOf(value)) continue;
    const had = old === undefined ? "was left out" : typeof old === "object" ? "differed" : `was ${describeValue(old)}`;
    const has = typeof value === "object" ? "" : `, and is now ${describeValue(value)}`;
    throw cannotResume(checkpoint, `the option "${name}" ${had}${has}`, "Leave it out, and the run keeps its own.");
  }
  const change = changeInData(then.data, now.data);
  if (change) throw cannotResume(checkpoint, `the data have changed: ${change}`, "Give the data as they were.");
}

/** Reads a method's arguments and runs it, with a journal if there is a checkpoint, which also supplies what they omit. */
export async function resumableCall<Options extends CallOptions & ResumeOptions, Result>(
  method: ResumableMethod<Options>,
  [source, data, given]: readonly [Source, unknown, Options | undefined],
  run: (call: Call<Options>, journal?: Journal) => Promise<Result>,
): Promise<Result> {
  const names = [...method.optionNames, ...resumeOptionNames];
  const call = await readCall(method.name, names, [source, data, given]);
  const { options } = call;
  checkBoolean('The option "keepPartial"', options.keepPartial ?? false);
  const checkpoint = checkCheckpoint(options.checkpoint);
  const backend = resolveBackend(options);
  if (backend.isDevice && (checkpoint || options.keepPartial)) {
    throw new EffigyError(
      `On the ${backend.name} back end a run can keep neither a checkpoint nor a partial fit. Leave out the option ` +
        `"${checkpoint ? "checkpoint" : "keepPartial"}", or "backend".`,
    );
  }
  if (!checkpoint) return run(call);

  const prints = fingerprintData(call.isDensity ? {} : data);
  const asked: RunState = { method: method.name, options: savedOptions(options), data: prints, parts: new Map() };
  const store = await checkpoint.open();
  try {
    const saved = await store.read();
    let state: RunState;
    if (saved) checkSameRun(checkpoint, (state = readPart(checkpoint, runSchema, saved.state, "the run")), asked);
    else {
      const defaults = savedOptions({ ...method.defaults(call), seed: call.seed, backend: backend.name });
      state = { ...asked, options: new Map([...defaults, ...asked.options]) };
      // Whatever is wrong with the place shows now, before there is work to lose.
      await store.write({ state, blocks: [] });
    }
    const journal = new Journal(checkpoint, store, state, saved?.blocks ?? []);
    const merged = { ...options, ...Object.fromEntries(state.options), ...(call.isDensity && { backend: undefined }) };
    try {
      return await run(await readCall(method.name, names, [source, data, merged]), journal);
    } catch (error) {
      // A mistake in the model must not leave a checkpoint that stands in the way of the mended one.
      await journal.settle();
      const isWorthKeeping = saved || journal.hasProgress || options.signal?.aborted;
      await (isWorthKeeping ? journal.save() : store.discard());
      throw error;
    } finally {
      await journal.settle();
    }
  } finally {
    await store.close();
  }
}
