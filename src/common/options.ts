import { describeValue, EffigyError } from "./errors.js";
import { listNames, suggestName } from "./names.js";

export const onlyChainsTravel: string =
  "Only nuts, hmc and gist run on other threads or machines, since their chains need nothing but a compiled density.";

export const onlySviSketches: string =
  "Only svi and sviTrainer sketch activations. A sketch makes gradients noisy, which stochastic ascent averages away, " +
  "but the trajectories of MCMC and the line searches of an optimizer need exact ones.";

/** Options that users may well expect everywhere, and why they are not. */
const reasons = new Map([
  ["workers", onlyChainsTravel],
  ["sketchActivations", onlySviSketches],
]);

/** Refuses options that `owner` does not know, so that a misspelt one is never ignored. */
export function checkOptions(owner: string, options: unknown, known: readonly string[]): void {
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw new EffigyError(`${owner} takes its options as an object, but got ${describeValue(options)}.`);
  }
  for (const name of Object.keys(options)) {
    if (known.includes(name)) continue;
    const mend = reasons.get(name) ?? suggestName(name, known);
    throw new EffigyError(`${owner} has no option "${name}". ${mend}`);
  }
}

export function checkInteger(what: string, value: unknown, least: number, most: number = Infinity): number {
  if (typeof value === "number" && Number.isSafeInteger(value) && value >= least && value <= most) return value;
  const range = most === Infinity ? `of at least ${least}` : `from ${least} to ${most}`;
  throw new EffigyError(`${what} must be a whole number ${range}, but is ${describeValue(value)}.`);
}

/** Checks that `value` lies strictly between `low` and `high`. */
export function checkBetween(what: string, value: unknown, low: number, high: number = Infinity): number {
  if (typeof value === "number" && value > low && value < high) return value;
  const range = high === Infinity ? `above ${low}` : `strictly between ${low} and ${high}`;
  throw new EffigyError(`${what} must be a number ${range}, but is ${describeValue(value)}.`);
}

export function checkChoice<const T extends string>(what: string, value: unknown, choices: readonly T[]): T {
  if (choices.includes(value as T)) return value as T;
  throw new EffigyError(`${what} must be one of ${listNames(choices)}, but is ${describeValue(value)}.`);
}

/** `usage` shows a right call. */
export function checkFunctions(usage: string, ...values: unknown[]): void {
  const at = values.findIndex((value) => typeof value !== "function");
  if (at >= 0) throw new EffigyError(`Expected a function, but got ${describeValue(values[at])}. Write ${usage}.`);
}

export function checkBoolean(what: string, value: unknown): boolean {
  if (typeof value === "boolean") return value;
  throw new EffigyError(`${what} must be true or false, but is ${describeValue(value)}.`);
}

export function checkSignal(signal: unknown): AbortSignal | undefined {
  if (signal === undefined || signal instanceof AbortSignal) return signal;
  throw new EffigyError(
    `The option "signal" must be an AbortSignal, such as controller.signal, but is ${describeValue(signal)}.`,
  );
}

export function checkFunction(name: string, value: unknown): void {
  if (value === undefined || typeof value === "function") return;
  throw new EffigyError(`The option "${name}" must be a function, but is ${describeValue(value)}.`);
}
