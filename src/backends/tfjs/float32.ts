// What becomes of numbers that float32 cannot hold: the same meaning where there is one, and otherwise a refusal.
import { EffigyError } from "../../common/errors.js";
import type { Op } from "../../tensor/primitives.js";

const largest = 2 ** 128 - 2 ** 104;
/** The least that a GPU does not take for 0. */
const smallest = 2 ** -126;
const largestExact = 2 ** 24;

const mend = "or use the default back end, which computes in float64.";
const bounding = new Set<string>(["minimum", "maximum", "less", "lessEqual"]);

/** A bound such as 1e-300 is there to keep a value off 0, 1 or infinity, so it must not round onto them. */
export function asBound(value: number): number {
  const size = Math.abs(value);
  if (size === 0 || !Number.isFinite(size)) return value;
  return Math.sign(value) * Math.min(Math.max(size, smallest), size < 1 ? 1 - 2 ** -24 : largest);
}

/** A constant as `reader` is to see it on the device. Returns the same array if plain rounding will do. */
export function narrowed(values: Float64Array, reader?: Op): Float64Array {
  const name = reader?.kind === "elementwise" ? reader.name : "";
  const isTiny = values.length === 1 && values[0] !== 0 && Math.abs(values[0]) < smallest;
  if (bounding.has(name) || (isTiny && (name === "add" || name === "sub"))) {
    return values.every((value) => Object.is(asBound(value), value)) ? values : values.map(asBound);
  }
  const lost = isTiny && (name === "mul" || name === "div") ? values[0] : values.find(overflows);
  if (lost === undefined) return values;
  throw new EffigyError(
    `The computation needs the number ${lost.toPrecision(3)}, but TensorFlow.js works in float32, which holds sizes ` +
      `from 1e-38 to 3e+38. Rescale the data and the priors, ${mend}`,
  );
}

function overflows(value: number): boolean {
  return Number.isFinite(value) && Math.abs(value) > largest;
}

export function checkAxisLength(length: number): void {
  if (length <= largestExact) return;
  throw new EffigyError(
    `An axis of ${length} elements is too long to index in float32, which counts exactly to ${largestExact}. ` +
      `Use fewer chains, particles or rows, ${mend}`,
  );
}

/** A counter that has stopped counting would repeat its draws. */
export function checkCounter(counter: Float64Array): Float64Array {
  if (!(Math.abs(counter[0]) >= largestExact)) return counter;
  throw new EffigyError(
    `A random key is folded with ${counter[0]}, but float32 counts exactly only to ${largestExact}. ` +
      `Fold in a smaller number, ${mend}`,
  );
}
