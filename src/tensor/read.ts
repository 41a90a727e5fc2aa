// From tensors back to JavaScript values.
import { EffigyError } from "../common/errors.js";
import { sortNodes } from "./graph.js";
import { formatShape, type Shape } from "./shape.js";
import type { Tensor } from "./tensor.js";

export type NestedNumbers = number | NestedNumbers[];

/** Raised when JavaScript asks for a value that is still being traced. */
export class UnknownValueError extends EffigyError {
  constructor(x: Tensor) {
    const labels = sortNodes([x]).flatMap(({ op }) => (op.kind === "variable" ? [op.label] : []));
    super(
      `Cannot read this tensor in JavaScript: it depends on ${labels[0] ?? "an unknown"}, which has no value while the code is ` +
        "being traced. Branch with cond or where, loop with scan or whileLoop, and index with gather. " +
        'A model that must read its latents can be given to metropolis, to nuts, or to svi with guide: "meanField".',
    );
  }
}

export function nest(values: Float64Array, shape: Shape, offset: number = 0): NestedNumbers {
  if (shape.length === 0) return values[offset];
  const [length, ...rest] = shape;
  return Array.from({ length }, (_, i) => nest(values, rest, offset * length + i));
}

const mostShown = 8;

function formatNested(value: NestedNumbers): string {
  if (typeof value === "number") return String(Number(value.toPrecision(6)));
  return `[${[...value.slice(0, mostShown).map(formatNested), ...(value.length > mostShown ? ["…"] : [])].join(", ")}]`;
}

export function formatTensor(x: Tensor): string {
  const contents = x.isConcrete ? formatNested(nest(x.values, x.shape)) : "(traced)";
  return `Tensor${formatShape(x.shape)} ${contents}`;
}
