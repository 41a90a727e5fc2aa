// What an ensemble method is: a tensor program that takes all chains through one gradient, and a schedule that feeds it.
import type { Rng } from "../../tensor/random/rng.js";
import { where } from "../../tensor/select.js";
import type { Shape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Evaluate } from "../mcmc/batch-density.js";
import { divergentEnergyError } from "../mcmc/kernel.js";

export type Named<Name extends string, Value = Tensor> = { readonly [N in Name]: Value };

/** What is read for each kept draw. `divergences` is a running count. */
export const drawNames = ["position", "logDensity", "energy", "acceptance", "divergences"] as const;

/** The state that every method keeps, with a row for each chain. */
export type ChainName = (typeof drawNames)[number] | "gradient";

/** A first guess at how to move. */
export interface Geometry {
  readonly chains: number;
  readonly scale: Float64Array;
  readonly stepSize: number;
}

/** A kernel's program at work on a back end. */
export interface Machine<Own extends string, Fed extends string> {
  readonly feed: Named<Fed, Float64Array>;
  step(): Promise<void>;
  read(name: Own): Promise<Float64Array>;
}

export interface Tuned extends Omit<Geometry, "chains"> {
  /** Roughly how many iterations carry a chain across the posterior. */
  readonly crossingTime: number;
}

export interface EnsembleKernel<Own extends string = string, Fed extends string = string> {
  /** The starting values of the state that is the method's own. */
  readonly start: Named<Own>;
  readonly feed: Named<Fed, Shape>;
  /** The share of the chains that an iteration moves. */
  readonly share: number;
  /** What `iterate` carries from one call to the next, as arrays that a checkpoint can copy and fill. */
  readonly memory: Named<string, Float64Array>;
  step(state: Named<ChainName | Own>, feed: Named<Fed>, evaluate: Evaluate): Named<ChainName | Own>;
  /** Makes one iteration, of which `warmed` is the share of warm-up behind it: 1 once tuning is over. */
  iterate(machine: Machine<Own, Fed>, rng: Rng, warmed: number): Promise<{ steps: number; cutShort: boolean }>;
  tuned(state: Named<ChainName | Own>): Tuned;
}

export function kineticEnergy(momentum: Tensor): Tensor {
  return momentum.square().sum(-1).mul(0.5);
}

/** One leapfrog step for each chain, with whitened momenta. `stride` is the step size times each coordinate's scale. */
export function leapfrog(
  from: Named<"position" | "momentum" | "gradient">,
  stride: Tensor,
  evaluate: Evaluate,
): Named<"position" | "momentum" | "gradient" | "logDensity" | "energy"> {
  const half = stride.mul(0.5);
  const halfway = from.momentum.add(half.mul(from.gradient));
  const position = from.position.add(stride.mul(halfway));
  const { logDensity, gradient } = evaluate(position);
  const momentum = halfway.add(half.mul(gradient));
  return { position, momentum, gradient, logDensity, energy: kineticEnergy(momentum).sub(logDensity) };
}

/**
 * Judges proposals by their energy, which is finite only if the density and the whole gradient are. Any other has a
 * ratio of 0, so no chain ever holds a NaN.
 */
export function judge(before: Tensor, after: Tensor): Named<"ratio" | "diverged"> {
  const gain = where(after.isFinite(), before.sub(after), -2 * divergentEnergyError);
  return { ratio: gain.exp(), diverged: gain.less(-divergentEnergyError) };
}

/** Where each chain is once those that are `accepted` have moved. */
export function settle(
  accepted: Tensor,
  proposal: Named<"position" | "gradient" | "logDensity">,
  current: Named<"position" | "gradient" | "logDensity">,
): Named<"position" | "gradient" | "logDensity"> {
  const rows = accepted.expandDims(1);
  return {
    position: where(rows, proposal.position, current.position),
    gradient: where(rows, proposal.gradient, current.gradient),
    logDensity: where(accepted, proposal.logDensity, current.logDensity),
  };
}

export function mapNamed<Name extends string, From, To>(
  named: Named<Name, From>,
  f: (value: From, name: Name) => To,
): Named<Name, To> {
  const entries = Object.entries<From>(named).map(([name, value]) => [name, f(value, name as Name)]);
  return Object.fromEntries(entries) as Named<Name, To>;
}
