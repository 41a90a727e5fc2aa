// Gibbs updates of discrete elements with few values: try each value, and draw in proportion.
import type { Latent } from "../model/traced-model.js";
import { compileConditionals } from "./conditionals.js";
import { bounded, compileOnState, drawIndex, type Joint, limitsOf, store, totalAround, type Update } from "./update.js";

/** Fills `weights` from the logs that begin at `from`, and returns their sum. */
function exponentiate(logs: Float64Array, from: number, weights: Float64Array): number {
  let top = -Infinity;
  let total = 0;
  for (let k = 0; k < weights.length; k++) top = Math.max(top, logs[from + k]);
  for (let k = 0; k < weights.length; k++) total += weights[k] = Math.exp(logs[from + k] - top);
  return total;
}

/** The latents of the block have the same limits. */
export async function enumerationUpdate(joint: Joint, block: readonly Latent[]): Promise<Update> {
  const conditionals = await compileConditionals(joint, block);
  const { terms, colours } = conditionals;
  const { input } = terms;
  const [low, high] = limitsOf(block[0].support);
  const count = high - low + 1;
  const logWeights = new Float64Array(colours.reduce((most, { length }) => Math.max(most, length), 0) * count);
  const weights = new Float64Array(count);

  function weigh(elements: readonly number[]): void {
    for (let k = 0; k < count; k++) {
      for (const element of elements) input[element] = low + k;
      terms.run();
      for (let i = 0; i < elements.length; i++) logWeights[i * count + k] = conditionals.of(elements[i]);
    }
  }

  return {
    ...{ method: "enumerate", sites: block, integrated: [], reads: terms.reads },
    start: (state, rng) => ({
      move() {
        terms.load(state);
        for (const elements of colours) {
          weigh(elements);
          for (let i = 0; i < elements.length; i++)
            input[elements[i]] = low + drawIndex(weights, exponentiate(logWeights, i * count, weights), rng);
        }
        store(state, block, input);
      },
    }),
  };
}

/** Tries every combination of a few elements' values, which no constraint between them can trap. */
export async function jointEnumerationUpdate(joint: Joint, block: readonly Latent[]): Promise<Update> {
  const density = await compileOnState(
    joint.backend,
    [totalAround(joint, block)],
    block.map(({ value }) => value),
  );
  const limits = block.flatMap(({ value, support }) => Array.from({ length: value.size }, () => limitsOf(support)));
  const weights = new Float64Array(limits.reduce((product, [low, high]) => product * (high - low + 1), 1));

  function choose(combination: number): void {
    for (let [element, rest] = [0, combination]; element < limits.length; element++) {
      const [low, high] = limits[element];
      density.input[element] = low + (rest % (high - low + 1));
      rest = Math.floor(rest / (high - low + 1));
    }
  }

  return {
    ...{ method: "enumerate", sites: block, integrated: [], reads: density.reads, isJoint: true },
    start: (state, rng) => ({
      move() {
        density.load(state);
        for (let combination = 0; combination < weights.length; combination++) {
          choose(combination);
          density.run();
          weights[combination] = bounded(density.output[0]);
        }
        choose(drawIndex(weights, exponentiate(weights, 0, weights), rng));
        store(state, block, density.input);
      },
    }),
  };
}
