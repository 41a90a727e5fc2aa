// Gibbs updates of discrete elements with few values: try each value, and draw in proportion.
import type { Latent } from "../model/traced-model.js";
import { compileConditionals } from "./conditionals.js";
import { drawIndex, type Joint, limitsOf, store, type Update } from "./update.js";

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

  /** Fills `weights` from one row of `logWeights`, and returns their sum. */
  function exponentiate(row: number): number {
    let [top, total] = [-Infinity, 0];
    for (let k = 0; k < count; k++) top = Math.max(top, logWeights[row * count + k]);
    for (let k = 0; k < count; k++) total += weights[k] = Math.exp(logWeights[row * count + k] - top);
    return total;
  }

  return {
    ...{ method: "enumerate", sites: block, integrated: [], reads: terms.reads },
    start: (state, rng) => ({
      move() {
        terms.load(state);
        for (const elements of colours) {
          weigh(elements);
          for (let i = 0; i < elements.length; i++) input[elements[i]] = low + drawIndex(weights, exponentiate(i), rng);
        }
        store(state, block, input);
      },
    }),
  };
}
