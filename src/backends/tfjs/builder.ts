// Writes a program's instructions. Those that turn out not to be needed are dropped, so emitting one costs nothing.
import { sameShape, type Shape, sizeOf } from "../../tensor/shape.js";
import type { Device } from "./device.js";
import { type DeviceArray, type Held, type Instruction, Program, type Task } from "./program.js";

/** An array that will be on the device. `shape` is the one it is stored with, whatever its node's may be. */
export interface Value {
  readonly slot: number;
  readonly shape: Shape;
  /** Comparisons stay boolean until a number is needed. */
  readonly dtype: "float32" | "int32" | "bool";
}

export class Builder {
  readonly device: Device;
  private readonly resident: Held[];
  private readonly instructions: Instruction[] = [];
  private readonly made = new Map<string, Value>();
  private slots = 0;

  /** `resident` collects what stays on the device from step to step. */
  constructor(device: Device, resident: Held[]) {
    this.device = device;
    this.resident = resident;
  }

  nested(): Builder {
    return new Builder(this.device, this.resident);
  }

  finish(inputs: number[], outputs: number[]): Program {
    return new Program(this.instructions, inputs, outputs, this.resident);
  }

  slot(): number {
    return this.slots++;
  }

  emit<Arg extends Held>(reads: readonly number[], run: (args: Arg[]) => Held): number {
    const slot = this.slot();
    this.instructions.push({ reads, writes: [slot], run: run as (args: Held[]) => Held });
    return slot;
  }

  emitTask(reads: readonly number[], results: number, task: (args: Held[]) => Task<Held[]>): number[] {
    const writes = Array.from({ length: results }, () => this.slot());
    this.instructions.push({ reads, writes, task });
    return writes;
  }

  /** A kernel whose result has `shape`. The same call made twice is run once. */
  kernel(
    name: string,
    inputs: Record<string, Value> | Value[],
    shape: Shape,
    attributes: object = {},
    dtype: Value["dtype"] = "float32",
  ): Value {
    const names = Object.keys(inputs);
    const reads = Object.values(inputs).map((input) => input.slot);
    const run = (args: DeviceArray[]): Held => {
      if (Array.isArray(inputs)) return this.device.kernel(name, args, attributes);
      const named: Record<string, DeviceArray> = {};
      for (let i = 0; i < names.length; i++) named[names[i]] = args[i];
      return this.device.kernel(name, named, attributes);
    };
    return this.once(`${name} ${reads} ${JSON.stringify(attributes)}`, () => ({
      slot: this.emit(reads, run),
      shape,
      dtype,
    }));
  }

  upload(host: number, shape: Shape): Value {
    const slot = this.emit<Float64Array>([host], ([values]) => this.device.upload(values, shape));
    return { slot, shape, dtype: "float32" };
  }

  download(x: Value): number {
    return this.emitTask([x.slot], 1, function* ([array]) {
      return [yield array as DeviceArray];
    })[0];
  }

  filled(value: number, shape: Shape = []): Value {
    return this.once(`${Object.is(value, -0) ? "-0" : value} ${shape}`, () => {
      const slot = this.emit([], () => this.device.upload(new Float64Array(sizeOf(shape)).fill(value), shape));
      return { slot, shape, dtype: "float32" };
    });
  }

  /** The same memory under another shape. */
  view(x: Value, shape: Shape): Value {
    return sameShape(x.shape, shape) ? x : this.kernel("Reshape", { x }, shape, { shape }, x.dtype);
  }

  cast(x: Value, dtype: Value["dtype"]): Value {
    if (x.dtype === dtype) return x;
    if (dtype === "bool") return this.kernel("NotEqual", { a: x, b: this.filled(0) }, x.shape, {}, dtype);
    return this.kernel("Cast", { x }, x.shape, { dtype }, dtype);
  }

  numbers(x: Value, shape: Shape = x.shape): Value {
    return this.view(this.cast(x, "float32"), shape);
  }

  private once(key: string, make: () => Value): Value {
    if (!this.made.has(key)) this.made.set(key, make());
    return this.made.get(key)!;
  }
}
