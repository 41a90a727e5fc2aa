// The optimizations that can be switched off. Each changes what a gradient costs, and never what it is.
import { checkBoolean, checkOptions } from "../common/options.js";
import type { Graph } from "../tensor/graph.js";

/** These read the values of the data, so they are redone for each data set and stay out of subsampled plates. */
export const dataPassNames = ["mergeRows", "sufficientStatistics", "sparseMatrices"] as const;
export const kernelPassNames = [
  "vectorizeLoops",
  "fuseGathers",
  "blockMatrices",
  "splitColumns",
  "splitScans",
] as const;
const passNames = [...dataPassNames, ...kernelPassNames];

export type PassName = (typeof passNames)[number];
export type Passes = Readonly<Record<PassName, boolean>>;

/** What a pass did, in words. */
export interface PassReport {
  readonly pass: PassName;
  readonly summary: string;
}

/** A graph after a pass, and what the pass did to it, if anything. */
export interface Rewritten {
  readonly graph: Graph;
  readonly summaries: readonly string[];
}

/** False switches every pass off. Those that an object leaves out stay on. */
export type PassesOption = boolean | Partial<Passes>;

export function readPasses(option: PassesOption = true): Passes {
  if (typeof option !== "boolean") checkOptions('The option "passes"', option, passNames);
  const isOn = (name: PassName): boolean =>
    typeof option === "boolean" ? option : checkBoolean(`The pass "${name}"`, option[name] ?? true);
  return Object.fromEntries(passNames.map((name) => [name, isOn(name)])) as Passes;
}
