// Every partial centering of a model at once: a compiled density with the weights and anchors among its inputs.
import { pushForward } from "../../autodiff/forward.js";
import type { Executable } from "../../backends/backend.js";
import { simplify } from "../../compiler/simplify.js";
import type { Centering, Position } from "../../reparam/centering.js";
import { constant, variable } from "../../tensor/apply.js";
import { ones, zeros } from "../../tensor/convert.js";
import type { Graph } from "../../tensor/graph.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Density } from "../density.js";
import { withGradient } from "../graph-density.js";
import type { FreeSpace } from "../model/free-space.js";
import type { ModelTarget } from "../model/target.js";
import { type Candidate, recenteredSpace } from "./candidates.js";
import { parentGroups } from "./parent-groups.js";

/** One number for each element of each candidate, end to end. */
export interface Weights {
  readonly weights: Float64Array;
  readonly anchorLoc: Float64Array;
  readonly anchorScale: Float64Array;
}

/**
 * What a weight λ means. In the paper's form the base variable follows the share λσ^(1−λ) of its location, which
 * depends on the units of σ and exceeds 1 when σ is large. In the unit-free form it follows the share λ.
 */
export type WeightForm = "paper" | "unitFree";

function centeringOf(form: WeightForm, weight: Tensor, anchor: Position): Centering {
  const loc = form === "paper" ? weight.mul(anchor.scale.pow(weight.neg().add(1))) : weight;
  return { weights: { loc, scale: weight }, anchor };
}

/** Cuts an array with one number for each element into a tensor for each candidate. */
export function byCandidate(candidates: readonly Candidate[], values: Float64Array): Tensor[] {
  let end = 0;
  return candidates.map(({ latent: { value } }) => constant(values.slice(end, (end += value.size)), value.shape));
}

export function centeringsOf(
  candidates: readonly Candidate[],
  form: WeightForm,
  given: Weights,
): Map<Candidate, Centering> {
  const [weights, locs, scales] = [given.weights, given.anchorLoc, given.anchorScale].map((values) =>
    byCandidate(candidates, values),
  );
  return new Map(
    candidates.map((candidate, i) => [candidate, centeringOf(form, weights[i], { loc: locs[i], scale: scales[i] })]),
  );
}

/** For the point where the latents now are: its coordinates once it is made the anchor, and then that anchor. */
export function anchoringNodes(plain: FreeSpace, candidates: readonly Candidate[]): Tensor[] {
  const anchors = candidates.map(({ latent, form }) => form.positionAt(latent.value));
  const anchored = recenteredSpace(
    plain,
    new Map(candidates.map((candidate, i) => [candidate, centeringOf("unitFree", ones([]), anchors[i])])),
  );
  const full = (node: Tensor, i: number): Tensor => node.broadcastTo(candidates[i].latent.value.shape);
  return [
    ...anchored.parts.map(({ latent, toFree }) => toFree(latent.value)),
    ...anchors.map(({ loc }, i) => full(loc, i)),
    ...anchors.map(({ scale }, i) => full(scale, i)),
  ];
}

export interface Evaluation {
  readonly value: number;
  readonly gradient: Float64Array;
  /** How the coordinate of each weight would move with that weight if the latents stood still. */
  readonly drift: Float64Array;
}

/** The draws examined together. With their mirror images, they are the most that `evaluateAll` is given. */
export const drawsPerBatch = 8;

type Programs = Readonly<Record<"density" | "toLatents" | "fromLatents" | "anchoring", Executable>>;

function call({ input, output, run }: Executable, first: Float64Array): Float64Array {
  input.set(first);
  run();
  return output;
}

export class CenteringFamily implements Density {
  readonly dim: number;
  /** For each weight, the coordinate that it belongs to. */
  readonly coordinates: Int32Array;
  readonly parentGroups: readonly Int32Array[];
  /** Where `evaluate` looks. */
  readonly point: Float64Array;
  /** What `evaluate` found. */
  readonly gradient: Float64Array;
  gradients: number = 0;
  private readonly programs: Programs;

  private constructor(space: FreeSpace, candidates: readonly Candidate[], programs: Programs) {
    const { dim } = space;
    const partOf = new Map(space.parts.map((part) => [part.latent, part]));
    const parts = candidates.map(({ latent }) => partOf.get(latent)!);
    this.dim = dim;
    this.coordinates = Int32Array.from(
      parts.flatMap(({ offset, size }) => Array.from({ length: size }, (_, i) => offset + i)),
    );
    this.parentGroups = parentGroups(space, candidates);
    this.programs = programs;
    this.point = programs.density.input.subarray(0, dim);
    this.gradient = programs.density.output.subarray(0, dim);
  }

  static async compile(
    { space: plain, traced, backend }: ModelTarget,
    candidates: readonly Candidate[],
    form: WeightForm,
  ): Promise<CenteringFamily> {
    const unknowns = (): Tensor[] => candidates.map(({ latent }) => variable(latent.value.shape, "a centering weight"));
    const [weights, locs, scales] = [unknowns(), unknowns(), unknowns()];
    const centerings = candidates.map(
      (candidate, i) => [candidate, centeringOf(form, weights[i], { loc: locs[i], scale: scales[i] })] as const,
    );
    const space = recenteredSpace(plain, new Map(centerings));
    const compile = ({ inputs, outputs }: Graph): Promise<Executable> =>
      backend.compile({ inputs: [...inputs, ...weights, ...locs, ...scales], outputs });

    const latents = space.parts.map(({ latent }) => latent.value);
    const free = new Map(space.parts.map(({ latent, toFree }) => [latent, toFree(latent.value)]));
    const bases = candidates.map(({ latent }) => free.get(latent)!);
    const tangents = pushForward(
      { inputs: weights, outputs: bases },
      weights.map(({ shape }) => ones(shape)),
    );
    const drifts = space.graphOf(tangents.map((tangent, i) => tangent ?? zeros(bases[i].shape))).outputs;
    const { inputs, outputs } = withGradient(simplify(space.logDensityGraph(traced)));
    return new CenteringFamily(space, candidates, {
      density: await compile({ inputs, outputs: [...outputs, ...drifts] }),
      toLatents: await compile(space.constrainGraph()),
      fromLatents: await compile({ inputs: latents, outputs: [...free.values()] }),
      anchoring: await backend.compile({ inputs: latents, outputs: anchoringNodes(plain, candidates) }),
    });
  }

  /** Chooses the member of the family that the other methods work in. */
  select({ weights, anchorLoc, anchorScale }: Weights): void {
    const { density, toLatents, fromLatents } = this.programs;
    for (const { input } of [density, toLatents, fromLatents]) {
      [weights, anchorLoc, anchorScale].forEach((values, k) =>
        input.set(values, input.length - (3 - k) * weights.length),
      );
    }
  }

  /** The log density at `point`. */
  evaluate(): number {
    const { run, output } = this.programs.density;
    run();
    this.gradients++;
    return output[this.dim];
  }

  valueAndGrad(x: Float64Array, grad: Float64Array): number {
    this.point.set(x);
    const value = this.evaluate();
    grad.set(this.gradient);
    return value;
  }

  async evaluateAll(points: readonly Float64Array[]): Promise<Evaluation[]> {
    const { dim } = this;
    this.gradients += points.length;
    const rows = points.map((point) => call(this.programs.density, point).slice());
    return rows.map((row) => ({ gradient: row.subarray(0, dim), value: row[dim], drift: row.subarray(dim + 1) }));
  }

  /** The latents' values at `x`, end to end. */
  toLatents(x: Float64Array): Float64Array {
    return call(this.programs.toLatents, x).slice();
  }

  /** Puts `point` where the latents have these values. */
  moveTo(latents: Float64Array): void {
    this.point.set(call(this.programs.fromLatents, latents));
  }

  /** The values of `anchoringNodes` at `x`. */
  anchorAt(x: Float64Array): Float64Array {
    return call(this.programs.anchoring, this.toLatents(x));
  }
}
