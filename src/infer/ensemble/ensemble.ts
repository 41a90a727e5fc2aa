// A kernel's state on a back end, by name. It stays there from step to step, and comes back only when it is read.
import type { Stepper } from "../../backends/backend.js";
import { constant } from "../../tensor/apply.js";
import { type Shape, sizeOf, totalSize } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { BatchDensity } from "../mcmc/batch-density.js";
import { type ChainName, drawNames, type EnsembleKernel, mapNamed, type Named } from "./kernel.js";

export type State = Named<string> & Named<ChainName>;
export type Draw = Named<(typeof drawNames)[number], Float64Array>;

/** Views of the parts of `values`, which lie end to end. */
function cut(values: Float64Array, shapes: Named<string, Shape>): Named<string, Float64Array> {
  let end = 0;
  return mapNamed(shapes, (shape) => values.subarray(end, (end += sizeOf(shape))));
}

export class Ensemble {
  readonly density: BatchDensity;
  readonly feed: Named<string, Float64Array>;
  private readonly stepper: Stepper;
  /** Of the state. Those of a draw come first, so that one read fetches them. */
  private readonly shapes: Named<string, Shape>;

  private constructor(density: BatchDensity, stepper: Stepper, shapes: Named<string, Shape>, kernel: EnsembleKernel) {
    this.density = density;
    this.stepper = stepper;
    this.shapes = shapes;
    this.feed = cut(stepper.feed, kernel.feed);
  }

  /** Every state written later must have the shapes of `like`. */
  static async create(density: BatchDensity, kernel: EnsembleKernel, like: State): Promise<Ensemble> {
    const names = [...new Set([...drawNames, ...Object.keys(like)])];
    const shapes = Object.fromEntries(names.map((name) => [name, like[name].shape]));
    const inputShapes = [...Object.values(shapes), ...Object.values(kernel.feed)];
    const stepper = await density.stepper(inputShapes, names.length, (inputs, evaluate) => {
      const [state, feed] = [shapes, kernel.feed].map((group) => mapNamed(group, (): Tensor => inputs.shift()!));
      const next = kernel.step(state, feed, evaluate);
      return names.map((name) => next[name]);
    });
    return new Ensemble(density, stepper, shapes, kernel);
  }

  write(state: State): void {
    const values = new Float64Array(totalSize(Object.values(state)));
    mapNamed(cut(values, this.shapes), (part, name) => part.set(state[name].values));
    this.stepper.write(values);
  }

  step(): Promise<void> {
    return this.stepper.step();
  }

  read(name: string): Promise<Float64Array> {
    const index = Object.keys(this.shapes).indexOf(name);
    return this.stepper.read(index, index + 1);
  }

  /** More steps may be taken before it resolves. */
  async readDraw(): Promise<Draw> {
    return cut(await this.stepper.read(0, drawNames.length), this.shapes) as Draw;
  }

  async readState(): Promise<State> {
    const values = await this.stepper.read(0, Object.keys(this.shapes).length);
    return mapNamed(cut(values, this.shapes), (part, name) => constant(part, this.shapes[name])) as State;
  }

  dispose(): void {
    this.stepper.dispose();
  }
}
