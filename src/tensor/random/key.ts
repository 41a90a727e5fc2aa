// Splittable random keys. A key is never used up: the same key always gives the same draws, and independent draws
// come from keys derived from it. There is no global random state.
import { describeValue, EffigyError } from "../../common/errors.js";
import { checkInteger } from "../../common/options.js";
import type { Tensor } from "../tensor.js";
import { absorb, absorbInteger, type KeyWords } from "./rng.js";

/** Names a stream of random numbers: the same key gives the same draws. Make one with `randomKey`. */
export class Key {
  /** @internal */
  readonly words: KeyWords;
  /** @internal Scalars folded in when a draw is made, so that one compiled graph can draw again and again. */
  readonly counters: readonly Tensor[];
  /** Keeps the type from matching just any object. */
  declare private readonly isKey: true;

  /** @internal */
  constructor(words: KeyWords, counters: readonly Tensor[]) {
    this.words = words;
    this.counters = counters;
  }
}

/** The seed given, or a fresh one. */
export function resolveSeed(seed: number | undefined): number {
  return seed === undefined ? Math.floor(Math.random() * 2 ** 31) : checkInteger("The seed", seed, 0);
}

/** The key for a seed, which is a whole number from 0 up. */
export function randomKey(seed: number): Key {
  return new Key(
    absorbInteger([0x65666669, 0x67792072, 0x616e646f, 0x6d206b65], checkInteger("The seed", seed, 0)),
    [],
  );
}

export function checkKey(key: Key): Key {
  if (key instanceof Key) return key;
  throw new EffigyError(`Expected a random key, but got ${describeValue(key)}. Make one with randomKey(seed).`);
}

export function isKeyList(value: unknown): value is readonly Key[] {
  return Array.isArray(value) && value.length > 0 && value.every((item) => item instanceof Key);
}

/** A key independent of `key` and of any other derived with another label. A tensor label is a whole scalar. */
export function foldKey(key: Key, label: string | number | Tensor): Key {
  const { words, counters } = checkKey(key);
  if (typeof label === "number") return new Key(absorbInteger(absorb(words, -1), label), counters);
  if (typeof label !== "string") return new Key(absorb(words, -2), [...counters, label.reshape([])]);
  let folded = absorb(words, label.length);
  for (let i = 0; i < label.length; i++) folded = absorb(folded, label.charCodeAt(i));
  return new Key(folded, counters);
}

/** `count` independent keys. */
export function splitKey(key: Key, count: number = 2): Key[] {
  return Array.from({ length: checkInteger("The number of keys", count, 0) }, (_, i) => foldKey(key, i));
}
