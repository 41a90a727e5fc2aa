// Making nodes. An operation on known values is computed at once; any other is recorded. That one rule is both
// eager execution and the compiler's first stage: work on data alone never enters a graph.
import { evaluateNode } from "./evaluate.js";
import { dispatch, type ElementwiseName, type Op, type ScalarFunction, scalarFunctions } from "./primitives.js";
import type { Shape } from "./shape.js";
import { type DerivedKind, shapeRules } from "./shape-rules.js";
import { tapeOf } from "./taped.js";
import { Tensor } from "./tensor.js";

/** Shared, since a large graph has many thousands of leaves and scalars. */
const none: readonly never[] = [];

/** Wraps `data` without copying it. */
export function constant(data: Float64Array, shape: Shape): Tensor {
  return new Tensor({ kind: "constant", data }, none, shape);
}

/** A typed array is many times the size of a number and slow to make, and most single numbers never need one. */
class KnownNumber {
  readonly kind = "constant";
  readonly value: number;
  private array: Float64Array | undefined;

  constructor(value: number) {
    this.value = value;
  }

  get data(): Float64Array {
    if (!this.array) (this.array = new Float64Array(1))[0] = this.value;
    return this.array;
  }
}

export function scalar(value: number): Tensor {
  return new Tensor(new KnownNumber(value), none, none);
}

/** `label` says what the unknown stands for, in the error raised when something tries to read it. */
export function variable(shape: Shape, label: string): Tensor {
  return new Tensor({ kind: "variable", label }, none, shape);
}

/** Records an operation without computing it. */
export function record(op: Op<DerivedKind>, inputs: readonly Tensor[]): Tensor {
  for (let i = 0; i < inputs.length; i++) inputs[i].used = true;
  return new Tensor(op, inputs, dispatch(shapeRules, op, inputs));
}

export function apply(op: Op<DerivedKind>, inputs: readonly Tensor[]): Tensor {
  const node = record(op, inputs);
  if (op.kind === "loop") return node;
  const operands = op.kind === "result" ? inputs[0].inputs : inputs;
  for (let i = 0; i < operands.length; i++) if (!operands[i].isConcrete) return tapeOf(operands)?.add(node) ?? node;
  return constant(evaluateNode(node), node.shape);
}

const elementwiseOps: Partial<Record<ElementwiseName, Op<"elementwise">>> = {};

export function elementwise(name: ElementwiseName, ...inputs: Tensor[]): Tensor {
  // A model with a loop does most of its eager work on single numbers.
  if (inputs.every(isKnownScalar)) {
    const f: ScalarFunction = scalarFunctions[name];
    const [a, b = a, c = a] = inputs;
    return scalar(f(uniformValue(a)!, uniformValue(b)!, uniformValue(c)!));
  }
  const op = (elementwiseOps[name] ??= { kind: "elementwise", name });
  const tape = inputs.every(isScalar) && tapeOf(inputs);
  return (tape && tape.addScalar(op, inputs, none)) || apply(op, inputs);
}

function isScalar({ shape }: Tensor): boolean {
  return shape.length === 0;
}

function isKnownScalar({ op, shape }: Tensor): boolean {
  return op.kind === "constant" && shape.length === 0;
}

/** The one value that every element of `x` is known to hold, if there is one. */
export function uniformValue(x: Tensor): number | undefined {
  if (x.op.kind !== "constant") return undefined;
  x.used = true;
  if (x.op instanceof KnownNumber) return x.op.value;
  const { data } = x.op;
  for (let i = 1; i < data.length; i++) if (!Object.is(data[i], data[0])) return undefined;
  return data[0];
}
