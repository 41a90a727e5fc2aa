// The outermost handler: steps a model to its end, and watches for the mistakes that only a whole run shows.
import { EffigyError, withContext } from "../common/errors.js";
import { listNames } from "../common/names.js";
import type { Warning } from "../common/warning.js";
import { collectComparisons } from "../tensor/conditions.js";
import type { Key } from "../tensor/random/key.js";
import { Tensor } from "../tensor/tensor.js";
import { BlankSites } from "./blank-sites.js";
import { type Boundary, type Course, isBoundary } from "./boundary.js";
import type { Effect, Model, Program } from "./effect.js";
import { isKeyRequest } from "./handle.js";
import { placeInModel } from "./model-line.js";
import { checkEffect, collectUnstarted, start } from "./perform.js";
import { describeEffect } from "./site-default.js";
import { SiteNames } from "./site-names.js";
import { collectWatch, type Watch } from "./watched-data.js";

export interface Responder {
  value(effect: Effect): Tensor;
  /** For a latent that `block` hides. */
  key(name: string): Key;
  /** Whether the values of all sites are wanted, and not only a density. */
  readonly simulates?: boolean;
  /** How a sequence goes on. By default, as it would by itself. */
  course?(boundary: Boundary): Course;
}

export interface Run<Result> {
  readonly result: Result;
  readonly names: SiteNames;
  readonly warnings: Warning[];
}

function neverYielded(calls: Iterable<string>): string {
  const [call] = calls;
  return `${call} was called but never yielded, so it has no effect. Write yield* ${call}.`;
}

/** Firefox has an error of its own for this. */
function isStackOverflow({ name, message }: Error): boolean {
  return (name === "RangeError" && message.includes("call stack")) || name === "InternalError";
}

function tooDeep(last: Effect | undefined, cause: Error): EffigyError {
  return new EffigyError(
    `${last ? `After site "${last.name}", the` : "The"} model's recursion is deeper than JavaScript's stack allows. If it ` +
      "should have ended, note that a tensor is always true: write if (z.item()), not if (z). If it is meant to go so " +
      "deep, write it as a loop.",
    { cause },
  );
}

/** Marks every tensor in what a model returned as used. */
function markUsed(value: unknown, seen: Set<unknown> = new Set()): void {
  if (value instanceof Tensor) value.used = true;
  else if (typeof value === "object" && value !== null && !ArrayBuffer.isView(value) && !seen.has(value)) {
    seen.add(value);
    for (const part of value instanceof Map ? value.values() : Object.values(value)) markUsed(part, seen);
  }
}

/** A scalar whose likeliest use is to steer an `if`. */
function isSwitch(effect: Effect, value: Tensor): boolean {
  return effect.kind === "sample" && value.rank === 0 && ["Bernoulli", "Categorical"].includes(effect.dist.name);
}

function unusedWarnings(comparisons: readonly Tensor[], switches: ReadonlyMap<string, Tensor>): Warning[] {
  const advice =
    "If it was meant for an if, a ?: or ===, note that a tensor is always true to JavaScript and equal to no number. " +
    "Branch with cond or where, or read a known value with item().";
  const variables = [...switches].filter(([, value]) => !value.used).map(([name]) => name);
  return [
    ...(comparisons.some(({ used }) => !used)
      ? [
          {
            code: "unused-comparison",
            message: `The model compares tensors and never uses the result. ${advice}`,
            variables: [],
          },
        ]
      : []),
    ...(variables.length > 0
      ? [
          {
            code: "unused-discrete",
            message: `The model never uses the value of ${listNames(variables)}. ${advice}`,
            variables,
          },
        ]
      : []),
  ];
}

/** A run that can be paused: before it answers at a sequence's boundary, and after it answers an effect. */
export function* driveInTurns<Data, Result>(
  model: Model<Data, Effect, Result>,
  data: Data,
  respond: Responder,
): Generator<Effect | Boundary, Run<Result>, void> {
  const names = new SiteNames();
  const unstarted = new Map<Program<Effect, unknown>, string>();
  const comparisons: Tensor[] = [];
  const switches = new Map<string, Tensor>();
  const blanks = new BlankSites();
  const reading: { watch?: Watch } = {};
  let last: Effect | undefined;

  function inModel<T>(action: () => T): T {
    try {
      return collectUnstarted(unstarted, () => collectComparisons(comparisons, () => collectWatch(reading, action)));
    } catch (error) {
      if (!(error instanceof Error)) throw error;
      if (isStackOverflow(error)) throw tooDeep(last, error);
      if (unstarted.size > 0)
        throw new EffigyError(`${neverYielded(unstarted.values())} It led to: ${error.message}`, { cause: error });
      if (error instanceof TypeError && data === undefined && model.length > 0 && !last)
        throw new EffigyError(`The model takes data, but none was given. It led to: ${error.message}`, {
          cause: error,
        });
      // Tensor operations know no site, so say how far the model had come, unless the error has a place in a source.
      const hasPlace = "sourceLine" in error || /^(Site|Plate|After) /.test(error.message);
      if (error instanceof EffigyError && last && !hasPlace) {
        error.message = `After ${describeEffect(last).replace(/^./, (letter) => letter.toLowerCase())}: ${error.message}`;
      }
      throw error;
    }
  }

  function valueOf(effect: Effect): Tensor {
    try {
      names.add((last = effect));
      if (effect.value) effect.value.used = true;
      if (effect.kind === "observe" && !respond.simulates) blanks.note(effect);
      return withContext(describeEffect(effect), () => respond.value(effect));
    } catch (error) {
      throw placeInModel(error, program);
    }
  }

  function answer(effect: Effect): Tensor | Key | undefined {
    if (isKeyRequest(effect)) return "optional" in effect && !respond.simulates ? undefined : respond.key(effect.name);
    const value = valueOf(effect);
    if (!isSwitch(effect, value)) return value;
    // The model gets a node of its own, since the site's density uses the original.
    const own = value.reshape([1]).reshape([]);
    switches.set(effect.name, own);
    return own;
  }

  let step: IteratorResult<Effect, Result>;
  let program: Program<Effect, Result>;
  try {
    program = inModel(() => start(model, [data]));
    step = inModel(() => program.next());
    while (!step.done) {
      const request: Effect | Boundary = checkEffect(step.value) as Effect | Boundary;
      if (isBoundary(request)) yield request;
      const reply = isBoundary(request) ? (respond.course?.(request) ?? request) : answer(request);
      if (!isBoundary(request)) yield request;
      step = inModel(() => program.next(reply));
    }
  } catch (error) {
    throw reading.watch?.explain(error) ?? error;
  }
  if (unstarted.size > 0) throw new EffigyError(neverYielded(unstarted.values()));
  if (comparisons.length + switches.size > 0) markUsed(step.value);
  return { result: step.value, names, warnings: [...unusedWarnings(comparisons, switches), ...blanks.warnings()] };
}

export function drive<Data, Result>(model: Model<Data, Effect, Result>, data: Data, respond: Responder): Run<Result> {
  const turns = driveInTurns(model, data, respond);
  for (;;) {
    const turn = turns.next();
    if (turn.done) return turn.value;
  }
}
