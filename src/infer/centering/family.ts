// Every partial centering of a model at once: a compiled density with the weights and anchors among its inputs.
import { pushForward } from "../../autodiff/forward.js";
import { gradientNodes } from "../../autodiff/transforms.js";
import type { Executable } from "../../backends/backend.js";
import { simplify } from "../../compiler/simplify.js";
import type { Centering, Position } from "../../reparam/centering.js";
import { conjugateRescaling } from "../../reparam/conjugate.js";
import { constant, uniformValue, variable } from "../../tensor/apply.js";
import { ones, zeros } from "../../tensor/convert.js";
import type { Graph } from "../../tensor/graph.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Density } from "../density.js";
import { withGradient } from "../graph-density.js";
import type { Coordinates, FreeSpace } from "../model/free-space.js";
import type { ModelTarget } from "../model/target.js";
import { type Candidate, recenteredSpace } from "./candidates.js";
import { parentGroups } from "./parent-groups.js";

/** One number for each element of each candidate, end to end. */
export interface Weights {
  readonly weights: Float64Array;
  readonly anchorLoc: Float64Array;
  readonly anchorScale: Float64Array;
  /** Read only where the weight follows the scale. */
  readonly pulls: Float64Array;
}

/**
 * What a weight λ means. In the paper's form the base variable follows the share λσ^(1−λ) of its location, which
 * depends on the units of σ and exceeds 1 when σ is large. In the unit-free form it follows the share λ, and where σ
 * is itself latent, λ is the weight at the anchor and follows σ from there.
 */
export type WeightForm = "paper" | "unitFree";

function followsScale(form: WeightForm, candidate: Candidate): boolean {
  return form === "unitFree" && candidate.form.takesPull === true;
}

function centeringOf(form: WeightForm, weight: Tensor, anchor: Position): Centering {
  const loc = form === "paper" ? weight.mul(anchor.scale.pow(weight.neg().add(1))) : weight;
  return { weights: { loc, scale: weight }, anchor };
}

/** Cuts an array with one number for each element into a tensor for each candidate. */
export function byCandidate(candidates: readonly Candidate[], values: Float64Array): Tensor[] {
  let end = 0;
  return candidates.map(({ latent: { value } }) => constant(values.slice(end, (end += value.size)), value.shape));
}

const weightParts = ["weights", "anchorLoc", "anchorScale", "pulls"] as const;

/** `parts` holds a tensor for each candidate, for each of `weightParts`. */
function centeringsFrom(
  candidates: readonly Candidate[],
  form: WeightForm,
  parts: readonly Tensor[][],
): Map<Candidate, Centering> {
  return new Map(
    candidates.map((candidate, i) => {
      const [weight, loc, scale, pull] = parts.map((part) => part[i]);
      const isPulled = followsScale(form, candidate) && uniformValue(weight) !== 0;
      return [candidate, { ...centeringOf(form, weight, { loc, scale }), pull: isPulled ? pull : undefined }];
    }),
  );
}

export function centeringsOf(
  candidates: readonly Candidate[],
  form: WeightForm,
  given: Weights,
): Map<Candidate, Centering> {
  return centeringsFrom(
    candidates,
    form,
    weightParts.map((part) => byCandidate(candidates, given[part])),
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

/** How far an element is from the anchor, and what is left of its gradient without its own prior. */
function offsetAndForce(
  { latent, form }: Candidate,
  centering: Centering,
  { free, prior }: Coordinates,
  gradient: Tensor,
): Tensor[] {
  const position = form.positionAt(latent.value);
  const { baseLoc, stretch } = conjugateRescaling(position, centering, centering.pull!);
  const [ownScore] = gradientNodes({ inputs: [free], outputs: [prior] });
  return [
    position.loc.sub(centering.anchor.loc).add(stretch.mul(free.sub(baseLoc))),
    gradient.sub(ownScore).div(stretch),
  ];
}

export interface Evaluation {
  readonly value: number;
  readonly gradient: Float64Array;
  /** How the coordinate of each weight would move with that weight if the latents stood still. */
  readonly drift: Float64Array;
  /** Where the weight follows the scale: the element's distance from the anchor, and the data's gradient in it. */
  readonly offset: Float64Array;
  readonly force: Float64Array;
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
  /** For each weight, whether it follows the scale. */
  readonly followsScale: readonly boolean[];
  readonly parentGroups: readonly Int32Array[];
  /** Where `evaluate` looks. */
  readonly point: Float64Array;
  /** What `evaluate` found. */
  readonly gradient: Float64Array;
  gradients: number = 0;
  private readonly programs: Programs;

  private constructor(space: FreeSpace, candidates: readonly Candidate[], form: WeightForm, programs: Programs) {
    const { dim } = space;
    const partOf = new Map(space.parts.map((part) => [part.latent, part]));
    const parts = candidates.map(({ latent }) => partOf.get(latent)!);
    this.dim = dim;
    this.coordinates = Int32Array.from(
      parts.flatMap(({ offset, size }) => Array.from({ length: size }, (_, i) => offset + i)),
    );
    this.parentGroups = parentGroups(
      space,
      candidates.filter((candidate) => !followsScale(form, candidate)),
    );
    this.followsScale = candidates.flatMap((candidate, i) =>
      Array<boolean>(parts[i].size).fill(followsScale(form, candidate)),
    );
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
    const members = weightParts.map(unknowns);
    const [weights] = members;
    const centerings = centeringsFrom(candidates, form, members);
    const space = recenteredSpace(plain, centerings);
    const compile = ({ inputs, outputs }: Graph): Promise<Executable> =>
      backend.compile({ inputs: [...inputs, ...members.flat()], outputs });

    const latents = space.parts.map(({ latent }) => latent.value);
    const free = new Map(space.parts.map(({ latent, toFree }) => [latent, toFree(latent.value)]));
    const bases = candidates.map(({ latent }) => free.get(latent)!);
    const tangents = pushForward(
      { inputs: weights, outputs: bases },
      weights.map(({ shape }) => ones(shape)),
    );
    const { inputs, outputs } = withGradient(simplify(space.logDensityGraph(traced)));
    const placeOf = new Map(space.parts.map(({ latent }, place) => [latent, place]));
    const pairs = candidates.flatMap((candidate, i) => {
      const [place, nothing] = [placeOf.get(candidate.latent)!, zeros(bases[i].shape)];
      if (!followsScale(form, candidate)) return [tangents[i] ?? nothing, nothing];
      return offsetAndForce(candidate, centerings.get(candidate)!, space.parts[place], outputs[place]);
    });
    const inlined = space.graphOf(pairs).outputs;
    const probes = candidates.map((_, i) => inlined.slice(2 * i, 2 * i + 2));
    return new CenteringFamily(space, candidates, form, {
      density: await compile({
        inputs,
        outputs: [...outputs, ...probes.map(([first]) => first), ...probes.map(([, second]) => second)],
      }),
      toLatents: await compile(space.constrainGraph()),
      fromLatents: await compile({ inputs: latents, outputs: [...free.values()] }),
      anchoring: await backend.compile({ inputs: latents, outputs: anchoringNodes(plain, candidates) }),
    });
  }

  /** Chooses the member of the family that the other methods work in. */
  select(member: Weights): void {
    const { density, toLatents, fromLatents } = this.programs;
    for (const { input } of [density, toLatents, fromLatents]) {
      weightParts.forEach((part, k) =>
        input.set(member[part], input.length - (weightParts.length - k) * member[part].length),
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
    const split = dim + 1 + this.coordinates.length;
    return rows.map((row) => {
      const [first, force] = [row.subarray(dim + 1, split), row.subarray(split)];
      return { gradient: row.subarray(0, dim), value: row[dim], drift: first, offset: first, force };
    });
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
