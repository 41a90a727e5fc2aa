// The one mechanism behind every handler. Handlers are deep and open (Gorinova, Moore and Hoffman 2020): a clause is
// itself a generator, what it yields goes to the handlers outside, and an effect with no clause passes through.
import { describeValue, EffigyError } from "../common/errors.js";
import { checkOptions } from "../common/options.js";
import { tensor, type TensorLike } from "../tensor/convert.js";
import type { Key } from "../tensor/random/key.js";
import { type Boundary, type Course, isBoundary, requestCourse } from "./boundary.js";
import type { Effect, Program, Submodel } from "./effect.js";
import { Probe, sendProbe } from "./model-line.js";
import { checkEffect, checkModel, isProgram, start } from "./perform.js";

/** Receives an effect, and returns the value with which the model goes on. */
type Clause<Received> = (effect: Received) => Program<Effect, TensorLike>;

/** What `handle` does with each kind of effect. An effect that has no clause passes through. */
export type Clauses<Result = unknown, Returned = Result> = {
  readonly [Kind in Effect["kind"]]?: Clause<Extract<Effect, { kind: Kind }>>;
} & {
  /** For every kind that has no clause of its own. */
  readonly otherwise?: Clause<Effect>;
  /** Runs when the model ends, and may replace its result. */
  readonly return?: (result: Result) => Program<Effect, Returned>;
  /** @internal Answers `requestKey`. */
  readonly key?: (name: string) => Program<Effect, Key>;
  /** @internal Answers `requestCourse`. */
  readonly boundary?: (request: Boundary) => Program<Effect, Course>;
};

const clauseNames = ["sample", "observe", "factor", "deterministic", "param", "plate", "otherwise", "return"];
const internalNames = ["key", "boundary"] as const;

/** Asks for the key of a site that outer handlers are not to see. Users' clauses never meet this request. */
export function* requestKey(name: string): Program<Effect, Key> {
  return (yield { kind: "key", name } as unknown as Effect) as Key;
}

/** As `requestKey`, for work that no density depends on. Only a simulation answers it; inference gives nothing. */
export function* requestKeyIfSimulating(name: string): Program<Effect, Key | undefined> {
  return (yield { kind: "key", name, optional: true } as unknown as Effect) as Key | undefined;
}

export function isKeyRequest({ kind }: { kind: string }): boolean {
  return kind === "key";
}

/** A clause that has nothing to yield may be a plain function. */
function* finish<T>(answer: Program<Effect, T>): Program<Effect, T> {
  return isProgram(answer) ? yield* answer : answer;
}

function* answer<Result, Returned>(
  clauses: Clauses<Result, Returned>,
  effect: Effect,
  keepsState: boolean,
): Program<Effect, unknown> {
  const request: { kind: string } = effect;
  if (isBoundary(request))
    return yield* clauses.boundary?.(request) ?? requestCourse(keepsState ? { ...request, canSkip: false } : request);
  if (isKeyRequest(effect) && "optional" in effect) {
    const key = yield effect;
    if (!key || !clauses.key) return key;
  }
  if (isKeyRequest(effect)) return clauses.key ? yield* clauses.key(effect.name) : yield effect;
  const clause = (clauses[effect.kind] ?? clauses.otherwise) as Clause<Effect> | undefined;
  if (!clause) return yield effect;
  const value = yield* finish(clause.call(clauses, effect));
  if (value !== undefined && value !== null) return tensor(value);
  throw new EffigyError(
    `A handler's clause returned ${describeValue(value)} for "${effect.name}". It must return the site's value: ` +
      "end it with return yield* perform(site).",
  );
}

/** Sends the effects of a running program through `clauses`. */
export function* interpret<Result, Returned = Result>(
  program: Program<Effect, Result>,
  clauses: Clauses<Result, Returned>,
  keepsState: boolean = false,
): Program<Effect, Returned> {
  let step = program.next();
  try {
    while (!step.done) step = program.next(yield* answer(clauses, checkEffect(step.value), keepsState));
  } catch (thrown) {
    if (thrown instanceof Probe) sendProbe(program, thrown);
    throw thrown;
  }
  return clauses.return ? yield* finish(clauses.return(step.value)) : (step.value as unknown as Returned);
}

/**
 * Makes a model whose effects go through `clauses`. To keep state for one run, pass a function that makes the
 * clauses: it is called afresh each time the model starts.
 */
export function handle<Args extends unknown[], Yielded extends Effect, Result, Returned = Result>(
  model: Submodel<Args, Yielded, Result>,
  clauses: Clauses<Result, Returned> | (() => Clauses<Result, Returned>),
): Submodel<Args, Yielded, Returned> {
  checkModel("A handler", model);
  function* handled(...args: Args): Program<Effect, Returned> {
    const active = typeof clauses === "function" ? clauses() : clauses;
    checkOptions("handle", active, [...clauseNames, ...internalNames.filter((name) => active?.[name])]);
    return yield* interpret(start(model, args), active, active !== clauses);
  }
  // Keeping the arity lets the methods tell when a model takes no data.
  return Object.defineProperty(handled, "length", { value: model.length }) as Submodel<Args, Yielded, Returned>;
}
