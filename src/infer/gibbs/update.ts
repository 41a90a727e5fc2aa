// What the updates of a Gibbs sweep share: the state that they change, and compiled functions of it.
import type { Backend, Executable } from "../../backends/backend.js";
import { viewsOf } from "../../common/vectors.js";
import type { Constraint } from "../../distributions/constraints/constraint.js";
import { logDensityOf } from "../../handlers/site-density.js";
import { variable } from "../../tensor/apply.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import type { Rng } from "../../tensor/random/rng.js";
import type { Tensor } from "../../tensor/tensor.js";
import { type Conjugate, variablesOf } from "../conjugate/conjugacy.js";
import type { UpdateDiagnostics } from "../fit/contents.js";
import type { ChainResult } from "../mcmc/chain-result.js";
import { isLatent, type Latent, type TracedSite } from "../model/traced-model.js";

/** The present value of each latent, in the user's variables, under the unknown that stands for it. */
export type State = ReadonlyMap<Tensor, Float64Array>;

/** One chain's use of an update. */
interface Mover {
  /** Changes the chain's state. A Metropolis step returns the share of its proposals that it accepted. */
  move(isWarmup: boolean): number | void;
  /** For NUTS. */
  divergences?(): number;
  result?(): ChainResult;
}

/** A Markov transition that leaves the conditional of `sites` invariant, with `integrated` integrated out. */
export interface Update {
  readonly method: UpdateDiagnostics["method"];
  readonly sites: readonly Latent[];
  /** Their values are out of date afterwards, and must be drawn afresh before anything reads them. */
  readonly integrated: readonly Conjugate[];
  readonly reads: readonly Tensor[];
  /** Whether all its elements change at once. */
  readonly isJoint?: boolean;
  /** Improves on a random start. It need not leave the posterior invariant. */
  prepare?(state: State, rng: Rng): void;
  start(state: State, rng: Rng): Mover;
}

/** The part of a model that the chains move in. */
export interface Joint {
  /** Those with a term, in program order. */
  readonly sites: readonly TracedSite[];
  readonly latents: readonly Latent[];
  readonly readers: ReadonlyMap<Tensor, readonly TracedSite[]>;
  readonly backend: Backend;
  readonly key: Key;
}

/** The sites whose terms read any of a block of latents: all that its conditional depends on. */
export function sitesAround({ sites, readers }: Joint, block: readonly Latent[]): TracedSite[] {
  const near = new Set(block.flatMap((latent) => [latent, ...readers.get(latent.value)!]));
  return sites.filter((site) => near.has(site));
}

/** A traced latent's own term takes its constraint as met, which a proposal need not do. */
export function termOf(site: TracedSite): Tensor {
  return isLatent(site) && site.effect.constraint ? logDensityOf(site.effect, site.value) : site.term!;
}

/** The block's conditional log density, up to a constant. */
export function totalAround(joint: Joint, block: readonly Latent[]): Tensor {
  return sitesAround(joint, block)
    .map(termOf)
    .reduce((sum, term) => sum.add(term));
}

/** The least and the greatest value that any element may take, as far as is known beforehand. */
export function limitsOf({ low, high }: Constraint): [low: number, high: number] {
  return [low?.isConcrete ? low.min().item() : -Infinity, high?.isConcrete ? high.max().item() : Infinity];
}

/** Compiled nodes, whose inputs are `leading` and then whichever latents they read. */
export interface StateFunction extends Executable {
  readonly reads: readonly Tensor[];
  /** A view of each output. */
  readonly results: readonly Float64Array[];
  /** Copies in every input that the state has. */
  load(state: Pick<State, "get">): void;
}

export async function compileOnState(
  backend: Backend,
  outputs: readonly Tensor[],
  leading: readonly Tensor[] = [],
): Promise<StateFunction> {
  const inputs = [...new Set([...leading, ...variablesOf(outputs)])];
  const { input, output, run } = await backend.compile({ inputs, outputs });
  const slots = viewsOf(input, inputs);
  function load(state: Pick<State, "get">): void {
    for (let i = 0; i < inputs.length; i++) {
      const values = state.get(inputs[i]);
      if (values) slots[i].set(values);
    }
  }
  return { input, output, run, load, reads: inputs, results: viewsOf(output, outputs) };
}

/** Sets a block of latents from their values end to end. */
export function store(state: State, block: readonly Latent[], values: Float64Array): void {
  let at = 0;
  for (const { value } of block) {
    const own = state.get(value)!;
    for (let i = 0; i < own.length; i++) own[i] = values[at++];
  }
}

export function sizeOfBlock(block: readonly Latent[]): number {
  return block.reduce((size, { value }) => size + value.size, 0);
}

/** A key for compiled draws. Its `counters` are the graph's first inputs, which `refresh` fills from a chain's stream. */
export function freshKey(key: Key): { key: Key; counters: Tensor[]; refresh(input: Float64Array, rng: Rng): void } {
  const counters = [0, 1].map(() => variable([], "a random draw"));
  return {
    key: foldKey(foldKey(key, counters[0]), counters[1]),
    counters,
    refresh(input, rng) {
      input[0] = rng.bits() >>> 0;
      input[1] = rng.bits() >>> 0;
    },
  };
}

/**
 * An impossible term counts as this. Beside a possible value it has no weight at all, and a start that breaks several
 * constraints can still tell that breaking fewer is better.
 */
const impossible = -1e100;

export function bounded(term: number): number {
  return term > impossible ? Math.min(term, -impossible) : impossible;
}

/** An index drawn in proportion to the weights, which sum to `total`. */
export function drawIndex(weights: Float64Array, total: number, rng: Rng): number {
  let left = rng.uniform() * total;
  let last = 0;
  for (let k = 0; k < weights.length; k++) {
    if (!(weights[k] > 0)) continue;
    left -= weights[(last = k)];
    if (left < 0) break;
  }
  return last;
}
