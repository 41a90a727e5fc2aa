// A formula is a scalar function written once in primitives and applied to each element. Special functions are
// formulas, so every back end runs the same approximation and none needs its own copy.
import { apply, scalar } from "./apply.js";
import { tensor, type TensorLike } from "./convert.js";
import { type Graph, sortNodes, traceGraph } from "./graph.js";
import { buildLoop } from "./loop.js";
import { where } from "./select.js";
import type { Tensor } from "./tensor.js";

/** The derivative of a formula in one argument, given its result and then its arguments. */
export type PartialDerivative = (result: Tensor, ...args: Tensor[]) => Tensor;

export interface Formula {
  readonly name: string;
  /** Scalar inputs and one scalar output, in elementwise primitives, other formulas and `iterate`. */
  readonly graph: () => Graph;
  /** Where one is missing, the body is differentiated instead. */
  readonly partials: readonly (PartialDerivative | undefined)[];
  /** Shared by the results of one function of the user's, and by all their derivatives. */
  readonly family?: object;
}

/** Traces `body` when it is first needed, so that defining a formula costs nothing at import. */
export function defineFormula(
  name: string,
  arity: number,
  body: (...args: Tensor[]) => Tensor,
  partials: Formula["partials"] = [],
): Formula {
  let traced: Graph | undefined;
  const scalars = Array.from({ length: arity }, () => []);
  const graph = (): Graph => (traced ??= traceGraph(scalars, `an argument of ${name}`, (args) => [body(...args)]));
  return { name, graph, partials };
}

/** A formula for each output of `body`. */
export function defineFamily(name: string, body: Graph): Formula[] {
  return body.outputs.map((output) => {
    const graph = { inputs: body.inputs, outputs: [output] };
    return { name, graph: () => graph, partials: [], family: body };
  });
}

/** Whether a graph is made only of what a formula may hold. */
export function isScalarBody({ inputs, outputs }: Graph): boolean {
  return sortNodes([...inputs, ...outputs]).every(({ op, rank }) => {
    if (op.kind === "loop") return !op.pullback && isScalarBody(op.body);
    return rank === 0 && ["constant", "variable", "elementwise", "formula", "result"].includes(op.kind);
  });
}

/** Whether two scalar bodies are sure to be the same function. */
export function isSameBody(a: Graph, b: Graph): boolean {
  const [first, second] = [a, b].map(({ inputs, outputs }) => {
    const places = new Map(sortNodes([...inputs, ...outputs]).map((node, i) => [node, i]));
    const describe = (node: Tensor): unknown => {
      const { op } = node;
      if (op.kind === "constant") return node.item();
      return op.kind === "elementwise" ? op.name : op.kind === "formula" ? op.formula : op.kind === "variable" || op;
    };
    const placesOf = (nodes: readonly Tensor[]): string => nodes.map((node) => places.get(node)).join();
    return [placesOf(outputs), ...[...places.keys()].flatMap((node) => [describe(node), placesOf(node.inputs)])];
  });
  return first.length === second.length && first.every((item, i) => Object.is(item, second[i]));
}

/** Defines a formula and returns the function that applies it, with broadcasting. */
export function formula<Args extends Tensor[]>(
  name: string,
  body: (...args: Args) => Tensor,
  partials?: Formula["partials"],
): (...args: { [K in keyof Args]: TensorLike }) => Tensor {
  const defined = defineFormula(name, body.length, body as (...args: Tensor[]) => Tensor, partials);
  return (...args) =>
    apply(
      { kind: "formula", formula: defined },
      defined.graph().inputs.map((_, i) => tensor(args[i])),
    );
}

/**
 * The loop of a series, a continued fraction or a root search inside a formula: repeats `step` on scalar state
 * until it reports `done`, at most `maxSteps` times, and not at all unless `when` holds.
 */
export function iterate<Name extends string>(
  start: Record<Name, TensorLike>,
  step: (state: Record<Name, Tensor>) => Record<Name | "done", Tensor>,
  { maxSteps, when = 1 }: { maxSteps: number; when?: TensorLike },
): Record<Name, Tensor> {
  const names = Object.keys(start) as Name[];
  const stateOf = (values: Tensor[]): Record<Name, Tensor> =>
    Object.fromEntries(names.map((name, i) => [name, values[i]])) as Record<Name, Tensor>;
  const carries = names.map((name) => tensor(start[name]));
  const plan = { steps: where(when, scalar(maxSteps), 0), length: maxSteps, reverse: false, carries, sequences: [] };
  const results = buildLoop(plan, (values) => {
    const next = step(stateOf(values));
    return { goOn: next.done.logicalNot(), carries: names.map((name) => next[name]), rows: [] };
  });
  return stateOf(results.carries);
}
