// How long compiled code will take, estimated from sizes alone, so that choices which rest on it can be repeated.
import { type Graph, sortNodes } from "../tensor/graph.js";
import type { Tensor } from "../tensor/tensor.js";

const slowFunctions = new Set(["exp", "expm1", "log", "log1p", "pow", "sin", "cos", "atan"]);

function timeOf({ op, size, inputs, shape }: Tensor): number {
  switch (op.kind) {
    case "constant":
    case "variable":
    case "reshape":
    case "broadcast":
      return 0;
    case "elementwise":
      return size * (slowFunctions.has(op.name) ? 4 : 0.3);
    case "formula":
      return 10 * size;
    case "matMul":
      return 0.2 * size * inputs[0].shape.at(op.transposeA ? -2 : -1)!;
    case "cholesky":
    case "triangularSolve":
      return 0.4 * size * shape.at(-2)!;
    case "loop":
      return 2 * op.length * runningTime(op.body);
    default:
      return 0.5 * Math.max(size, inputs[0]?.size ?? 0);
  }
}

/** In nanoseconds, to within a factor of about three. */
export function runningTime({ outputs }: Graph): number {
  return sortNodes(outputs).reduce((total, node) => total + timeOf(node), 0);
}
