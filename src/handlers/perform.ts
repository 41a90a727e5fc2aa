// Yielding an effect, and catching the two ways of getting that wrong: `yield` for `yield*`, and neither.
import { describeValue, EffigyError } from "../common/errors.js";
import { asFamily } from "../distributions/custom.js";
import { tensor } from "../tensor/convert.js";
import type { Tensor } from "../tensor/tensor.js";
import type { Effect, Program } from "./effect.js";
import { watched } from "./watched-data.js";
import { Probe } from "./model-line.js";

/** The programs made during the current step of a model and not yet started, each with the call that made it. */
let unstarted: Map<Program<Effect, unknown>, string> | undefined;

/** Runs `action`, noting in `into` the effects that it creates until they are yielded. */
export function collectUnstarted<T>(into: typeof unstarted, action: () => T): T {
  const outer = unstarted;
  unstarted = into;
  try {
    return action();
  } finally {
    unstarted = outer;
  }
}

/** A program that knows the call that made it. */
type Called<Yielded extends Effect, Result> = Program<Yielded, Result> & { call?: string };

// Generator functions are slow to create, so those that run for every effect are made once, here.
function* runAfter<Yielded extends Effect, Result>(first: () => void, body: Program<Yielded, Result>): typeof body {
  first();
  return yield* body;
}

/** Wraps the program behind `call` so that it is missed if nothing runs it. */
export function tracked<Yielded extends Effect, Result>(
  call: string,
  body: Program<Yielded, Result>,
): Program<Yielded, Result> {
  const owner = unstarted;
  const program: Called<Yielded, Result> = runAfter(() => owner?.delete(program), body);
  program.call = call;
  owner?.set(program, call);
  return program;
}

function* request<Yielded extends Effect>(effect: Yielded): Program<Yielded> {
  try {
    return (yield effect) as Tensor;
  } catch (thrown) {
    if (thrown instanceof Probe) thrown.found = new Error();
    throw thrown;
  }
}

/** Sends an effect to the handlers outside, and returns their answer. A clause forwards a site with this. */
export function perform<Yielded extends Effect>(effect: Yielded): Program<Yielded> {
  const { kind, name } = checkEffect(effect);
  // A handler may have put in plain numbers, or a distribution of the user's own.
  const completed: Record<string, unknown> = { ...effect };
  if ("dist" in effect) completed.dist = asFamily(effect.dist);
  for (const field of ["value", "scale", "mask"]) {
    if (completed[field] !== undefined) completed[field] = tensor(completed[field] as Tensor);
  }
  return tracked(`${kind}("${name}", …)`, request(completed as unknown as Yielded));
}

export function isProgram(value: unknown): value is Program<Effect, unknown> {
  return typeof value === "object" && value !== null && Symbol.iterator in value && "next" in value;
}

export function checkEffect(yielded: unknown): Effect {
  if (isProgram(yielded)) {
    const call = (yielded as Called<Effect, unknown>).call ?? "subModel(…)";
    throw new EffigyError(`The model wrote yield ${call} without the star. Write yield* ${call}.`);
  }
  if (typeof (yielded as Effect | undefined)?.kind === "string") return yielded as Effect;
  throw new EffigyError(
    `The model yielded ${describeValue(yielded)}, which is not an effect. Use yield* on sample, observe, factor, ` +
      "deterministic, param, plate or a sub-model, and on nothing else.",
  );
}

export function checkModel(owner: string, model: unknown): void {
  if (typeof model === "function") return;
  const mend = isProgram(model)
    ? "Pass the function itself, without calling it."
    : "Write function* model(data) { … }.";
  const got = isProgram(model) ? "a running generator" : describeValue(model);
  throw new EffigyError(`${owner} needs a model, but got ${got}. ${mend}`);
}

/** Calls a model or the body of a plate. */
export function start<Args extends unknown[], Running>(model: (...args: Args) => Running, args: Args): Running {
  const data = watched(args[0], model);
  const program = model(...(data === args[0] ? args : ([data, ...args.slice(1)] as Args)));
  if (isProgram(program)) return program;
  throw new EffigyError(
    "A model, and the body of a plate, must be a generator function: write function*, and not async. " +
      `This one returned ${describeValue(program)}.`,
  );
}
