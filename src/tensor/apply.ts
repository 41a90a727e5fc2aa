// Making nodes. An operation on known values is computed at once; any other is recorded. That one rule is both
// eager execution and the compiler's first stage: work on data alone never enters a graph.
import { evaluateNode } from "./evaluate.js";
import { dispatch, type ElementwiseName, type Op } from "./primitives.js";
import type { Shape } from "./shape.js";
import { type DerivedKind, shapeRules } from "./shape-rules.js";
import { Tensor } from "./tensor.js";

/** Wraps `data` without copying it. */
export function constant(data: Float64Array, shape: Shape): Tensor {
  return new Tensor({ kind: "constant", data }, [], shape);
}

export function scalar(value: number): Tensor {
  const data = new Float64Array(1);
  data[0] = value;
  return constant(data, []);
}

/** `label` says what the unknown stands for, in the error raised when something tries to read it. */
export function variable(shape: Shape, label: string): Tensor {
  return new Tensor({ kind: "variable", label }, [], shape);
}

/** Records an operation without computing it. */
export function record(op: Op<DerivedKind>, inputs: readonly Tensor[]): Tensor {
  for (const input of inputs) input.used = true;
  return new Tensor(op, inputs, dispatch(shapeRules, op, inputs));
}

export function apply(op: Op<DerivedKind>, inputs: readonly Tensor[]): Tensor {
  const node = record(op, inputs);
  if (op.kind === "loop") return node;
  const operands = op.kind === "result" ? inputs[0].inputs : inputs;
  return operands.every((operand) => operand.isConcrete) ? constant(evaluateNode(node), node.shape) : node;
}

export function elementwise(name: ElementwiseName, ...inputs: Tensor[]): Tensor {
  return apply({ kind: "elementwise", name }, inputs);
}

/** The one value that every element of `x` is known to hold, if there is one. */
export function uniformValue(x: Tensor): number | undefined {
  if (x.op.kind !== "constant") return undefined;
  const data = x.values;
  for (let i = 1; i < data.length; i++) if (!Object.is(data[i], data[0])) return undefined;
  return data[0];
}
