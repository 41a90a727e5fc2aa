// Elementwise kernels with NumPy's broadcasting, on any rank.
import { broadcastShapes, type Shape, sizeOf } from "../../tensor/shape.js";
import type { Builder, Value } from "./builder.js";

/** A value and the shape that it stands for. */
export interface Operand {
  readonly value: Value;
  readonly shape: Shape;
  /** Its elements, if they are known. */
  readonly known?: Float64Array;
}

/** Whether it is known to hold no zero, infinity or NaN. */
export function isOrdinary({ known }: Operand): boolean {
  return known?.every((value) => value !== 0 && Number.isFinite(value)) ?? false;
}

type Argument = Operand | number;

const predicates = new Set([
  "Less",
  "LessEqual",
  "Equal",
  "NotEqual",
  "LogicalAnd",
  "LogicalOr",
  "LogicalNot",
  "IsNan",
]);

/** Merges neighbouring axes along which the operands stretch alike, since kernels have a limit on rank. */
function mergeAxes(shapes: readonly Shape[], whole: Shape): number[][] {
  const merged = shapes.map((): number[] => []);
  let previous = "";
  whole.forEach((length, axis) => {
    if (length === 1) return;
    const lengths = shapes.map((shape) => shape[axis - whole.length + shape.length] ?? 1);
    const pattern = lengths.map((own) => own === 1).join();
    merged.forEach((shape, i) => shape.push(lengths[i] * (pattern === previous ? shape.pop()! : 1)));
    previous = pattern;
  });
  return merged;
}

export class Pointwise {
  readonly builder: Builder;

  constructor(builder: Builder) {
    this.builder = builder;
  }

  /** A kernel of one or two arguments. */
  call(name: string, ...args: Argument[]): Operand {
    const operands = args.map((arg) => this.operand(arg, name.startsWith("Logical") ? "bool" : "float32"));
    const shape = broadcastShapes(...operands.map((operand) => operand.shape));
    const values = this.aligned(operands, shape);
    const stored = broadcastShapes(...values.map((value) => value.shape));
    const inputs: Record<string, Value> = values.length === 1 ? { x: values[0] } : { a: values[0], b: values[1] };
    return { value: this.builder.kernel(name, inputs, stored, {}, predicates.has(name) ? "bool" : "float32"), shape };
  }

  /** Select does not broadcast, and some of its kernels stop at rank 4. */
  select(condition: Operand, ifTrue: Argument, ifFalse: Argument): Operand {
    const { builder } = this;
    const shape = broadcastShapes(
      ...[condition, ifTrue, ifFalse].map((arg) => (typeof arg === "number" ? [] : arg.shape)),
    );
    const test = builder.cast(this.stretch(condition, shape), "bool");
    const stored = test.shape.length > 0 && test.shape.length <= 4 ? test.shape : [sizeOf(shape)];
    const [t, e] = [ifTrue, ifFalse].map((arg) =>
      typeof arg === "number" ? builder.filled(arg, stored) : builder.numbers(this.stretch(arg, shape), stored),
    );
    return { value: builder.kernel("Select", { condition: builder.view(test, stored), t, e }, stored), shape };
  }

  /** A product with ones, which keeps every value as it is and is much quicker than Tile off the GPU. */
  stretch(x: Operand, shape: Shape): Value {
    if (sizeOf(x.shape) === sizeOf(shape)) return x.value;
    const missing = shape.map((length, axis) =>
      x.shape[axis - shape.length + x.shape.length] === length ? 1 : length,
    );
    return this.call("Multiply", x, { value: this.builder.filled(1, missing), shape: missing }).value;
  }

  private operand(arg: Argument, dtype: Value["dtype"]): Operand {
    const { value, shape } = typeof arg === "number" ? { value: this.builder.filled(arg), shape: [] } : arg;
    return { value: this.builder.cast(value, dtype), shape };
  }

  private aligned(operands: readonly Operand[], whole: Shape): Value[] {
    const { builder } = this;
    const sizes = operands.map((operand) => sizeOf(operand.shape));
    if (sizes.every((size) => size === 1 || size === sizeOf(whole))) {
      const { shape } = operands[sizes.indexOf(sizeOf(whole))].value;
      const stored = shape.length <= 4 ? shape : [sizeOf(whole)];
      return operands.map(({ value }, i) => builder.view(value, sizes[i] === sizeOf(whole) ? stored : []));
    }
    const shapes = operands.map((operand) => operand.shape);
    return mergeAxes(shapes, whole).map((shape, i) => builder.view(operands[i].value, shape));
  }
}
