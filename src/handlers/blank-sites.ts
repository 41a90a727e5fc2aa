// The option `missing` of `observe` lets a column with no values pass, and the fit would then be the prior.
import { listNames } from "../common/names.js";
import type { Warning } from "../common/warning.js";
import type { ObserveEffect } from "./effect.js";
import { wholeName } from "./step-names.js";

/** The observed sites of one run that have nothing but gaps. */
export class BlankSites {
  private readonly filled: string[] = [];
  /** The number of gaps, with the steps of a loop as one site. */
  private readonly gaps = new Map<string, number>();

  note({ name, value }: ObserveEffect): void {
    if (!value?.isConcrete || !value.values.every(Number.isNaN)) this.filled.push(name);
    else if (value.size > 0) this.gaps.set(wholeName(name), (this.gaps.get(wholeName(name)) ?? 0) + value.size);
  }

  warnings(): Warning[] {
    if (this.gaps.size === 0) return [];
    const filled = new Set(this.filled.map(wholeName));
    // A single absent value is ordinary, unless there is nothing else.
    const variables = [...this.gaps].flatMap(([name, count]) =>
      filled.has(name) || (count === 1 && filled.size > 0) ? [] : name,
    );
    const message =
      `Every value of ${listNames(variables)} is missing, so the fit learns nothing there. Check that the data have ` +
      "the right column, and that its cells were read as numbers.";
    return variables.length > 0 ? [{ code: "all-missing", message, variables }] : [];
  }
}
