// What a gradient costs, in units of one addition on one element, forward and backward. It is estimated from sizes
// alone, so that the choices which rest on it can be repeated.
import { type Graph, sortNodes } from "../tensor/graph.js";
import { takesEveryStep } from "../tensor/loop.js";
import type { Tensor } from "../tensor/tensor.js";

/** For one element. A gather's gradient is a scatter. */
export const costs = { product: 1.5, gather: 6, transcendental: 12, formula: 25 } as const;

const nanosecondsPerUnit = 0.25;

/** The bound of a loop that stops by itself says little about how long it runs. */
const usualSteps = 16;

const transcendental = new Set<string>(["exp", "expm1", "log", "log1p", "sin", "cos", "atan", "pow"]);

export function costOfNode(node: Tensor): number {
  const { op, inputs, size, shape } = node;
  switch (op.kind) {
    case "constant":
    case "variable":
    case "reshape":
    case "broadcast":
      return 0;
    case "elementwise":
      return transcendental.has(op.name) ? size * costs.transcendental : size;
    case "gather":
    case "formula":
      return size * costs[op.kind];
    case "scatter":
      return inputs[0].size * costs.gather;
    case "reduce":
      return inputs[0].size;
    case "matMul":
      return costs.product * size * inputs[0].shape.at(op.transposeA ? -2 : -1)!;
    case "cholesky":
    case "triangularSolve":
      return costs.product * size * shape.at(-2)!;
    case "loop":
      // Each step waits for the last, and takes one element where other work takes two.
      return 4 * (takesEveryStep(op, inputs[0]) ? op.length : Math.min(op.length, usualSteps)) * costOfGraph(op.body);
    default:
      return size;
  }
}

export function costOfGraph({ outputs }: Graph): number {
  return sortNodes(outputs).reduce((total, node) => total + costOfNode(node), 0);
}

/** The nanoseconds that a graph's value and gradient take together, to within a factor of about three. */
export function gradientTime(graph: Graph): number {
  return nanosecondsPerUnit * costOfGraph(graph);
}
