// Gives the logarithms in a sum a sum of their own, which a back end can take as the logarithm of a product.
import type { Tensor } from "../tensor/tensor.js";
import type { Algebra } from "./algebra.js";
import { literalValue, type NodeTable } from "./node-table.js";

/** `x` is `rest`, plus each factor times its logarithm. */
export interface Separated {
  readonly rest: Tensor;
  readonly logs: readonly (readonly [factor: number, log: Tensor])[];
}

const deepest = 8;

export function separateLogs(x: Tensor, algebra: Algebra, table: NodeTable): Separated {
  const make = (name: "add" | "sub" | "mul" | "where", ...inputs: Tensor[]): Tensor =>
    algebra.elementwise(name, inputs, false);
  const scaled = ({ logs }: Separated, by: number): Separated["logs"] =>
    logs.map(([factor, log]) => [by * factor, log]);

  function split(node: Tensor, depth: number): Separated | undefined {
    if (node.op.kind !== "elementwise" || node.size < x.size || depth > deepest) return undefined;
    const { name } = node.op;
    const [a, b, c] = node.inputs;
    const inside = (input: Tensor): Separated => split(input, depth + 1) ?? { rest: input, logs: [] };
    if (name === "log" || name === "log1p") return { rest: table.literal(0), logs: [[1, node]] };
    if (name === "add" || name === "sub") {
      const [left, right] = [inside(a), inside(b)];
      const logs = [...left.logs, ...scaled(right, name === "add" ? 1 : -1)];
      return logs.length > 0 ? { rest: make(name, left.rest, right.rest), logs } : undefined;
    }
    const factor = name === "neg" ? -1 : name === "mul" ? literalValue(b) : undefined;
    if (factor && Number.isFinite(factor)) {
      const inner = split(a, depth + 1);
      return inner && { rest: make("mul", inner.rest, table.literal(factor)), logs: scaled(inner, factor) };
    }
    if (name !== "where" || b.isConcrete === c.isConcrete) return undefined;
    // A mask or a check of the support: where it holds the term back, the logarithm is taken of 1.
    const inner = split(b.isConcrete ? c : b, depth + 1);
    if (!inner?.logs.every(([, { op }]) => op.kind === "elementwise" && op.name === "log")) return undefined;
    const choose = (value: Tensor, otherwise: Tensor): Tensor =>
      b.isConcrete ? make("where", a, otherwise, value) : make("where", a, value, otherwise);
    return {
      rest: choose(inner.rest, b.isConcrete ? b : c),
      logs: inner.logs.map(([by, log]) => [by, table.elementwise("log", choose(log.inputs[0], table.literal(1)))]),
    };
  }
  return split(x, 0) ?? { rest: x, logs: [] };
}
