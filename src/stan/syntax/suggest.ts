import { nearestName } from "../../common/names.js";

/** Comparing two names takes the product of their lengths, and a program may have thousands of them. */
const LONGEST_COMPARED = 60;

/** The known name that `name` is most likely a slip for. */
export function likelyName(name: string, known: readonly string[]): string | undefined {
  if (name.length > LONGEST_COMPARED) return undefined;
  // A short name is within two edits of almost any other, so it must have the same letters.
  const letters = (word: string): string => [...word.toLowerCase()].sort().join("");
  const plausible = (other: string): boolean =>
    Math.max(name.length, other.length) > 3 ? other.length < 2 * name.length : letters(other) === letters(name);
  return nearestName(name, known.filter(plausible));
}

/** A sentence that offers that name, or else `otherwise`. It starts with a space, unless it is empty. */
export function didYouMean(name: string, known: readonly string[], otherwise: string = ""): string {
  const likely = likelyName(name, known);
  return likely === undefined ? otherwise && ` ${otherwise}` : ` Did you mean "${likely}"?`;
}
