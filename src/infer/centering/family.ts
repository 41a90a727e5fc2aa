// A model's density under any partial centering, compiled once.
import type { Backend, Executable, Stepper } from "../../backends/backend.js";
import { compiling } from "../../common/compiling.js";
import { type Graph, traceGraph } from "../../tensor/graph.js";
import { concat } from "../../tensor/join.js";
import type { Density } from "../density.js";
import type { FreeSpace } from "../model/free-space.js";
import type { ModelTarget } from "../model/target.js";
import { callOnRows } from "../on-rows.js";
import type { Candidate } from "./candidates.js";
import { type FamilyGraphs, familyGraphs } from "./family-graphs.js";
import { parentGroups } from "./parent-groups.js";
import { followsScale, type WeightForm, weightParts, type Weights } from "./weights.js";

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
  readonly parentGroups: readonly Int32Array[];
  /** Where `evaluate` looks. */
  readonly point: Float64Array;
  /** What `evaluate` found. */
  readonly gradient: Float64Array;
  gradients: number = 0;
  private readonly programs: Programs;
  private readonly graph: Graph;
  private readonly memberInputs: number;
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
    this.parentGroups = parentGroups(
      space,
      candidates.filter((candidate) => !followsScale(form, candidate)),
    );
    this.followsScale = candidates.flatMap((candidate, i) =>
      Array<boolean>(parts[i].size).fill(followsScale(form, candidate)),
    );
    this.graph = graph;
    this.memberInputs = weightParts.length * candidates.length;
    this.programs = programs;
    this.point = programs.density.input.subarray(0, dim);
    this.gradient = programs.density.output.subarray(0, dim);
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

  async evaluateAll(points: readonly Float64Array[]): Promise<Evaluation[]> {
    const { dim } = this;
    this.gradients += points.length;
    const rows = this.device
      ? await this.rowsFrom(this.device, points)
      : points.map((point) => call(this.programs.density, point).slice());
    const split = dim + 1 + this.coordinates.length;
    return rows.map((row) => {
      const [first, force] = [row.subarray(dim + 1, split), row.subarray(split)];
      return { gradient: row.subarray(0, dim), value: row[dim], drift: first, offset: first, force };
    });
  }

  private async rowsFrom(device: Stepper, points: readonly Float64Array[]): Promise<Float64Array[]> {
    const { input, output } = this.programs.density;
    points.forEach((point, row) => device.feed.set(point, row * this.dim));
    device.feed.set(input.subarray(this.dim), device.feed.length - (input.length - this.dim));
    await device.step();
    const all = await device.read(0, 1);
    return points.map((_, row) => all.subarray(row * output.length, (row + 1) * output.length));
  }

  /** Does `work`, during which `evaluateAll` runs on the back end's device if it has one. */
  async using<Result>(backend: Backend, work: () => Promise<Result>): Promise<Result> {
    if (!backend.isDevice) return work();
    const { dim, graph, parentGroups } = this;
    const members = graph.inputs.slice(graph.inputs.length - this.memberInputs).map(({ shape }) => shape);
    const shapes = [[drawsPerBatch * (2 + parentGroups.length), dim], ...members];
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

  /** The values of `anchoringNodes` at `x`. */
  anchorAt(x: Float64Array): Float64Array {
    return call(this.programs.anchoring, this.toLatents(x));
  }
}
