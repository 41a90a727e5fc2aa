// A model's density under any partial centering, compiled once.
import type { Backend, Executable, Stepper } from "../../backends/backend.js";
import { compiling } from "../../common/compiling.js";
import { type Graph, traceGraph } from "../../tensor/graph.js";
import { concat } from "../../tensor/join.js";
import type { Density } from "../density/density.js";
import { callOnRows } from "../density/on-rows.js";
import type { FreeSpace } from "../model/free-space.js";
import type { ModelTarget } from "../model/target.js";
import type { Candidate } from "./candidates.js";
import { type FamilyGraphs, familyGraphs } from "./family-graphs.js";
import { parentGroups } from "./parent-groups.js";
import { followsScale, type WeightForm, weightParts, type Weights } from "./weights.js";

export interface Evaluation {
  value: number;
  readonly gradient: Float64Array;
  /** How the coordinate of each weight would move with that weight if the latents stood still. */
  readonly drift: Float64Array;
  /** Where the weight follows the scale: the element's distance from the anchor, and the data's gradient in it. */
  readonly offset: Float64Array;
  readonly force: Float64Array;
}

/** The draws examined together. With their mirror images, they are the most that `evaluateAll` is given. */
export const drawsPerBatch = 8;

type Programs = Readonly<Record<keyof FamilyGraphs, Executable>>;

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
  /** The coordinates of the parents of the sites with fixed weights, and of those whose weights follow the scale. */
  readonly parentGroups: readonly Int32Array[];
  readonly followedParents: readonly number[];
  /** Where `evaluate` looks. */
  readonly point: Float64Array;
  /** What `evaluate` found. */
  readonly gradient: Float64Array;
  gradients: number = 0;
  private readonly programs: Programs;
  private readonly graph: Graph;
  private readonly memberInputs: number;
  /** What `evaluateAll` found, and the same cut up. */
  private readonly rows: Float64Array;
  private readonly evaluations: readonly Evaluation[];
  private device: Stepper | undefined;

  private constructor(
    space: FreeSpace,
    candidates: readonly Candidate[],
    form: WeightForm,
    graph: Graph,
    programs: Programs,
  ) {
    const { dim } = space;
    const partOf = new Map(space.parts.map((part) => [part.latent, part]));
    const parts = candidates.map(({ latent }) => partOf.get(latent)!);
    this.dim = dim;
    this.coordinates = Int32Array.from(
      parts.flatMap(({ offset, size }) => Array.from({ length: size }, (_, i) => offset + i)),
    );
    const parentsOf = (follows: boolean): Int32Array[] =>
      parentGroups(
        space,
        candidates.filter((candidate) => followsScale(form, candidate) === follows),
      );
    this.parentGroups = parentsOf(false);
    this.followedParents = parentsOf(true).flatMap((group) => [...group]);
    this.followsScale = candidates.flatMap((candidate, i) =>
      Array<boolean>(parts[i].size).fill(followsScale(form, candidate)),
    );
    this.graph = graph;
    this.memberInputs = weightParts.length * candidates.length;
    this.programs = programs;
    this.point = programs.density.input.subarray(0, dim);
    this.gradient = programs.density.output.subarray(0, dim);

    const [count, width] = [drawsPerBatch * (2 + this.parentGroups.length), programs.density.output.length];
    const split = dim + 1 + this.coordinates.length;
    this.rows = new Float64Array(count * width);
    this.evaluations = Array.from({ length: count }, (_, k) => {
      const row = this.rows.subarray(k * width, (k + 1) * width);
      const [first, force] = [row.subarray(dim + 1, split), row.subarray(split)];
      return { value: NaN, gradient: row.subarray(0, dim), drift: first, offset: first, force };
    });
  }

  static async compile(
    target: ModelTarget,
    candidates: readonly Candidate[],
    form: WeightForm,
  ): Promise<CenteringFamily> {
    const graphs = compiling(() => familyGraphs(target, candidates, form));
    const compiled = Object.entries(graphs).map(async ([name, graph]) => [name, await target.backend.compile(graph)]);
    return new CenteringFamily(
      target.space,
      candidates,
      form,
      graphs.density,
      Object.fromEntries(await Promise.all(compiled)),
    );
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

  /** The results are overwritten by the next call. */
  async evaluateAll(points: readonly Float64Array[]): Promise<readonly Evaluation[]> {
    const { density } = this.programs;
    const width = density.output.length;
    this.gradients += points.length;
    if (this.device) this.rows.set(await this.rowsFrom(this.device, points));
    else for (let row = 0; row < points.length; row++) this.rows.set(call(density, points[row]), row * width);
    for (let row = 0; row < points.length; row++) this.evaluations[row].value = this.rows[row * width + this.dim];
    return this.evaluations;
  }

  private async rowsFrom(device: Stepper, points: readonly Float64Array[]): Promise<Float64Array> {
    const { input } = this.programs.density;
    points.forEach((point, row) => device.feed.set(point, row * this.dim));
    device.feed.set(input.subarray(this.dim), device.feed.length - (input.length - this.dim));
    await device.step();
    return device.read(0, 1);
  }

  /** Does `work`, during which `evaluateAll` runs on the back end's device if it has one. */
  async using<Result>(backend: Backend, work: () => Promise<Result>): Promise<Result> {
    if (!backend.isDevice) return work();
    const { dim, graph, evaluations } = this;
    const members = graph.inputs.slice(graph.inputs.length - this.memberInputs).map(({ shape }) => shape);
    const shapes = [[evaluations.length, dim], ...members];
    this.device = await backend.stepper(
      traceGraph(shapes, "a draw", ([points, ...shared]) => [concat(callOnRows(graph, points, shared), 1)]),
      0,
    );
    try {
      return await work();
    } finally {
      this.device.dispose();
      this.device = undefined;
    }
  }

  /** The latents' values at `x`, end to end. */
  toLatents(x: Float64Array): Float64Array {
    return call(this.programs.toLatents, x).slice();
  }

  /** Puts `point` where the latents have these values. */
  moveTo(latents: Float64Array): void {
    this.point.set(call(this.programs.fromLatents, latents));
  }

  /** The anchor at which the latents have these values. */
  anchorAt(latents: Float64Array): Pick<Weights, "anchorLoc" | "anchorScale"> {
    const values = call(this.programs.anchoring, latents);
    return { anchorLoc: values.slice(0, values.length / 2), anchorScale: values.slice(values.length / 2) };
  }
}
