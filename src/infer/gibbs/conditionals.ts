// The conditional log density of every element of a block, from one run of a compiled graph. Elements of one colour
// share no term, so all of them can try new values in the same run (Gonzalez et al. 2011 call this chromatic Gibbs).
import type { Latent } from "../model/traced-model.js";
import { bucketsOf } from "./buckets.js";
import { all, Footprints } from "./footprint.js";
import { summandsOf } from "./summands.js";
import { bounded, compileOnState, type Joint, sitesAround, type StateFunction, termOf } from "./update.js";

export interface Conditionals {
  /** Its first inputs are the block's elements. */
  readonly terms: StateFunction;
  readonly colours: readonly (readonly number[])[];
  /** After a run: the element's log density, up to a part that is free of its colour. */
  of(element: number): number;
}

/** Gives each element in turn the first colour that none of its neighbours has. */
function colour(footprints: Footprints, sets: readonly number[]): number[][] {
  const { size } = footprints;
  if (sets.includes(all)) return Array.from({ length: size }, (_, element) => [element]);
  const { starts, items } = bucketsOf(size, sets.length, (i) => footprints.members(sets[i]));
  const colours: number[][] = [];
  const [colourOf, barredFor] = [new Int32Array(size).fill(-1), new Int32Array(size).fill(-1)];
  for (let element = 0; element < size; element++) {
    for (let at = starts[element]; at < starts[element + 1]; at++) {
      for (const other of footprints.members(sets[items[at]]))
        if (other < element) barredFor[colourOf[other]] = element;
    }
    colourOf[element] = barredFor.findIndex((barred) => barred !== element);
    (colours[colourOf[element]] ??= []).push(element);
  }
  return colours;
}

export async function compileConditionals(joint: Joint, block: readonly Latent[]): Promise<Conditionals> {
  const inputs = block.map(({ value }) => value);
  const summands = summandsOf(sitesAround(joint, block).map(termOf), inputs);
  const footprints = new Footprints(block, joint.latents, summands);
  // Where every element of a summand reads the same set, only its total is of use.
  const parts = summands.map((node) => {
    const sets = footprints.of(node);
    return sets.length > 1 && sets.every((set) => set === sets[0])
      ? { node: node.sum(), sets: [sets[0]] }
      : { node, sets };
  });
  const sets = parts.flatMap((part) => Array.from(part.sets));
  const terms = await compileOnState(
    joint.backend,
    parts.map(({ node }) => node),
    inputs,
  );
  const { output } = terms;
  const { starts, items } = bucketsOf(footprints.size, sets.length, (i) => footprints.members(sets[i]));
  const shared = Int32Array.from(sets.keys()).filter((i) => sets[i] === all);
  return {
    terms,
    colours: colour(footprints, [...new Set(sets)]),
    of(element) {
      let total = 0;
      for (let at = starts[element]; at < starts[element + 1]; at++) total += bounded(output[items[at]]);
      for (let at = 0; at < shared.length; at++) total += bounded(output[shared[at]]);
      return total;
    },
  };
}
