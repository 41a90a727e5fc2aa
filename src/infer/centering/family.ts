// Every partial centering of a model at once: a compiled density with the weights and anchors among its inputs.
import { pushForward } from "../../autodiff/forward.js";
import { gradientNodes } from "../../autodiff/transforms.js";
import type { Executable } from "../../backends/backend.js";
import { simplify } from "../../compiler/simplify.js";
import type { Centering, Position } from "../../reparam/centering.js";
import { constant, variable } from "../../tensor/apply.js";
import { ones, zeros } from "../../tensor/convert.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { FreeSpace } from "../model/free-space.js";
import type { ModelTarget } from "../model/target.js";
import { type Candidate, recenteredSpace } from "./candidates.js";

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

export class CenteringFamily {
  readonly dim: number;
  /** For each weight, the coordinate that it belongs to. */
  readonly coordinates: Int32Array;
  /** After `evaluate`: the gradient, and how each coordinate would move with its weight if the latents stood still. */
  readonly gradient: Float64Array;
  readonly drift: Float64Array;
  gradients: number = 0;
  private readonly density: Executable;
  private readonly anchoring: Executable;

  private constructor(dim: number, coordinates: Int32Array, density: Executable, anchoring: Executable) {
    this.dim = dim;
    this.coordinates = coordinates;
    this.density = density;
    this.anchoring = anchoring;
    this.gradient = density.output.subarray(0, dim);
    this.drift = density.output.subarray(dim + 1);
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
    const partOf = new Map(space.parts.map((part) => [part.latent, part]));
    const parts = candidates.map(({ latent }) => partOf.get(latent)!);

    const bases = parts.map(({ latent, toFree }) => toFree(latent.value));
    const tangents = pushForward(
      { inputs: weights, outputs: bases },
      weights.map(({ shape }) => ones(shape)),
    );
    const drifts = space.graphOf(tangents.map((tangent, i) => tangent ?? zeros(bases[i].shape))).outputs;
    const logDensity = simplify(space.logDensityGraph(traced));
    const inputs = [...logDensity.inputs, ...weights, ...locs, ...scales];
    const density = await backend.compile({
      inputs,
      outputs: [...gradientNodes(logDensity), ...logDensity.outputs, ...drifts],
    });
    const anchoring = await backend.compile({
      inputs,
      outputs: space.graphOf(anchoringNodes(plain, candidates)).outputs,
    });
    const coordinates = parts.flatMap(({ offset, size }) => Array.from({ length: size }, (_, i) => offset + i));
    return new CenteringFamily(space.dim, Int32Array.from(coordinates), density, anchoring);
  }

  /** Chooses the member of the family that `evaluate` and `anchorAt` work in. */
  select({ weights, anchorLoc, anchorScale }: Weights): void {
    for (const { input } of [this.density, this.anchoring]) {
      [weights, anchorLoc, anchorScale].forEach((values, k) => input.set(values, this.dim + k * weights.length));
    }
  }

  /** The log density at `x`. */
  evaluate(x: Float64Array): number {
    const { input, output, run } = this.density;
    input.set(x);
    run();
    this.gradients++;
    return output[this.dim];
  }

  /** The values of `anchoringNodes` at `x`. */
  anchorAt(x: Float64Array): Float64Array {
    const { input, output, run } = this.anchoring;
    input.set(x);
    run();
    return output;
  }
}
