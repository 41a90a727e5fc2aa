// The conditional log density of every element of a block, from one run of a compiled graph. Elements of one colour
// share no term, so all of them can try new values in the same run (Gonzalez et al. 2011 call this chromatic Gibbs).
import type { Latent } from "../model/traced-model.js";
import { bucketsOf } from "./buckets.js";
import { Footprints, isOpen } from "./footprint.js";
import { bounded, compileOnState, type Joint, sitesAround, type StateFunction, termOf } from "./update.js";

export interface Conditionals {
  /** Its first inputs are the block's elements. */
  readonly terms: StateFunction;
  readonly colours: readonly (readonly number[])[];
  /** After a run: the element's log density, up to a part that is free of its colour. */
  of(element: number): number;
  /** After a run: whether the element's value is impossible, and only by terms that read other elements too. */
  isBarredByOthers(element: number): boolean;
}

export async function compileConditionals(joint: Joint, block: readonly Latent[]): Promise<Conditionals> {
  const inputs = block.map(({ value }) => value);
  const footprints = new Footprints(block);
  // Where every element of a summand has the same scope, only its total is of use.
  const summands = footprints
    .summandsOf(sitesAround(joint, block).map(termOf))
    .map((node) => (footprints.isUniform(node) ? node.sum() : node));
  const scopes = summands.flatMap((node) => footprints.scopesOf(node));
  const terms = await compileOnState(joint.backend, summands, inputs);
  const { output } = terms;
  const { starts, items } = bucketsOf(footprints.size, scopes.length, (i) => (isOpen(scopes[i]) ? [] : scopes[i]));
  const shared = Int32Array.from(scopes.keys()).filter((i) => isOpen(scopes[i]));
  return {
    terms,
    colours: footprints.coloursApart(scopes),
    isBarredByOthers(element) {
      const broken = [...items.subarray(starts[element], starts[element + 1]), ...shared].filter(
        (i) => !(output[i] > -Infinity),
      );
      return broken.length > 0 && broken.every((i) => scopes[i].length > 1);
    },
    of(element) {
      let total = 0;
      for (let at = starts[element]; at < starts[element + 1]; at++) total += bounded(output[items[at]]);
      for (let at = 0; at < shared.length; at++) total += bounded(output[shared[at]]);
      return total;
    },
  };
}
