// A formula is a scalar function written once in primitives and applied to each element. Special functions are
// formulas, so every back end runs the same approximation and none needs its own copy.
import { apply, scalar } from "./apply.js";
import { tensor, type TensorLike } from "./convert.js";
import { type Graph, traceGraph } from "./graph.js";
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
