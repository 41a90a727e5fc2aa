// Metropolis steps with symmetric proposals, for values too many to try. Warm-up tunes the reach of each element.
import { isDiscrete } from "../../distributions/constraints/constraint.js";
import type { Rng } from "../../tensor/random/rng.js";
import type { Latent } from "../model/traced-model.js";
import { compileConditionals } from "./conditionals.js";
import { compileOnState, type Joint, limitsOf, sizeOfBlock, store, totalAround, type Update } from "./update.js";

/** The best rate in one dimension (Gelman, Roberts and Gilks 1996). */
const targetAcceptance = 0.44;
/** One step forgets little, and costs little beside the rest of a sweep. */
const stepsPerSweep = 3;

class Reaches {
  private readonly reaches: Float64Array;
  private readonly isWhole: boolean;
  private readonly rng: Rng;
  private gain: number = 0;
  private rounds: number = 0;

  constructor(size: number, isWhole: boolean, rng: Rng) {
    this.reaches = new Float64Array(size).fill(1);
    this.isWhole = isWhole;
    this.rng = rng;
  }

  beginRound(isWarmup: boolean): void {
    this.gain = isWarmup ? 2 / Math.sqrt(++this.rounds + 3) : 0;
  }

  /** A whole step is never 0. */
  step(element: number): number {
    const step = this.reaches[element] * this.rng.normal();
    return this.isWhole ? Math.sign(step) * Math.ceil(Math.abs(step)) : step;
  }

  accepts(element: number, logRatio: number): boolean {
    const chance = logRatio >= 0 ? 1 : Math.exp(logRatio) || 0;
    if (this.gain > 0) {
      const tuned = this.reaches[element] * Math.exp(this.gain * (chance - targetAcceptance));
      // A whole step can always be 2 or more, so that one impossible value is no wall.
      this.reaches[element] = this.isWhole ? Math.min(Math.max(tuned, 1), 1e12) : tuned;
    }
    return this.rng.uniform() < chance;
  }
}

/** The latents of the block have the same limits, and are all discrete or all continuous. */
export async function randomWalkUpdate(joint: Joint, block: readonly Latent[]): Promise<Update> {
  const conditionals = await compileConditionals(joint, block);
  const { terms, colours } = conditionals;
  const { input } = terms;
  const [low, high] = limitsOf(block[0].support);
  const size = sizeOfBlock(block);
  const [before, logBefore] = [new Float64Array(size), new Float64Array(size)];

  function stepTogether(elements: readonly number[], reaches: Reaches): number {
    for (const element of elements) {
      const proposed = (before[element] = input[element]) + reaches.step(element);
      if (proposed >= low && proposed <= high) input[element] = proposed;
    }
    terms.run();
    let accepted = 0;
    for (const element of elements) {
      const logAfter = input[element] === before[element] ? -Infinity : conditionals.of(element);
      if (reaches.accepts(element, logAfter - logBefore[element])) {
        logBefore[element] = logAfter;
        accepted++;
      } else input[element] = before[element];
    }
    return accepted;
  }

  return {
    ...{ method: "metropolis", sites: block, integrated: [], reads: terms.reads },
    start(state, rng) {
      const reaches = new Reaches(size, isDiscrete(block[0].support), rng);
      function move(isWarmup: boolean): number {
        terms.load(state);
        reaches.beginRound(isWarmup);
        let accepted = 0;
        for (const elements of colours) {
          terms.run();
          for (const element of elements) logBefore[element] = conditionals.of(element);
          for (let step = 0; step < stepsPerSweep; step++) accepted += stepTogether(elements, reaches);
        }
        store(state, block, input);
        return accepted / (size * stepsPerSweep);
      }
      return { move };
    },
  };
}

/** For vectors of counts with a fixed total: each entry in turn trades some with another. */
export async function transferUpdate(joint: Joint, latent: Latent): Promise<Update> {
  const density = await compileOnState(joint.backend, [totalAround(joint, [latent])], [latent.value]);
  const { input, output } = density;
  const { size, shape } = latent.value;
  const length = shape[shape.length - 1];
  const evaluate = (): number => (density.run(), output[0] > -Infinity ? output[0] : -Number.MAX_VALUE);
  return {
    ...{ method: "metropolis", sites: [latent], integrated: [], reads: density.reads },
    start(state, rng) {
      const reaches = new Reaches(size, true, rng);
      function move(isWarmup: boolean): number {
        density.load(state);
        reaches.beginRound(isWarmup);
        let [logBefore, accepted] = [evaluate(), 0];
        for (let from = 0; from < size && length > 1; from++) {
          const to = from - (from % length) + ((from + 1 + rng.below(length - 1)) % length);
          const step = reaches.step(from);
          input[from] -= step;
          input[to] += step;
          const logAfter = input[from] < 0 || input[to] < 0 ? -Infinity : evaluate();
          if (reaches.accepts(from, logAfter - logBefore)) [logBefore, accepted] = [logAfter, accepted + 1];
          else [input[from], input[to]] = [input[from] + step, input[to] - step];
        }
        store(state, [latent], input);
        return accepted / size;
      }
      return { move };
    },
  };
}
