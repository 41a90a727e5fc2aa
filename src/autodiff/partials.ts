// Derivatives of the elementwise primitives. Forward and reverse mode share them, and they are written in
// primitives, so derivatives nest to any order.
import { EffigyError } from "../common/errors.js";
import { apply, scalar, uniformValue } from "../tensor/apply.js";
import { defineFormula, type Formula, type PartialDerivative } from "../tensor/formula.js";
import { callGraph } from "../tensor/graph.js";
import type { ElementwiseName, Op } from "../tensor/primitives.js";
import { where } from "../tensor/select.js";
import { mulOrZero } from "../tensor/special/elementary.js";
import type { Tensor } from "../tensor/tensor.js";
import { pushForward } from "./forward.js";

/** How a change in one operand reaches the result. */
interface Sensitivity {
  readonly times?: Tensor;
  /** Passes the change only where the condition is as given, and nothing, not even NaN, elsewhere. */
  readonly only?: readonly [condition: Tensor, is: boolean];
  /** A zero in `times` may come from a branch that ignores the operand, and so stops even NaN. */
  readonly branches?: boolean;
}

/** A finite change is let through, since the product with zero still has a derivative. */
function stoppedAtZeros(change: Tensor, times: Tensor): Tensor {
  const finite = change.isFinite();
  return uniformValue(finite) === 1 ? change : where(finite.logicalOr(times), change, 0);
}

/** Applies a sensitivity, with the given kind of product. */
export function propagate(
  change: Tensor,
  { times, only, branches }: Sensitivity,
  multiply: (a: Tensor, b: Tensor) => Tensor,
): Tensor {
  const scaled = times ? multiply(branches ? stoppedAtZeros(change, times) : change, times) : change;
  if (!only) return scaled;
  return only[1] ? where(only[0], scaled, 0) : where(only[0], 0, scaled);
}

type Rule = (result: Tensor, ...args: Tensor[]) => Sensitivity;

const times =
  (partial: PartialDerivative): Rule =>
  (...args) => ({ times: partial(...args) });
const one: Rule = () => ({});
const minusOne = times(() => scalar(-1));

/** A tie goes to the first operand. */
function choice(second: (a: Tensor, b: Tensor) => Tensor): Rule[] {
  return [false, true].map((is) => (_, a, b) => ({ only: [second(a, b), is] }));
}

/** One rule for each operand; none for an operand in which the result is piecewise constant. */
const rules: Record<ElementwiseName, readonly (Rule | undefined)[]> = {
  neg: [minusOne],
  abs: [times((_, a) => a.sign())],
  floor: [],
  sqrt: [times((y) => scalar(0.5).div(y))],
  exp: [times((y) => y)],
  expm1: [times((_, a) => a.exp())],
  log: [times((_, a) => a.reciprocal())],
  log1p: [times((_, a) => a.add(1).reciprocal())],
  sin: [times((_, a) => a.cos())],
  cos: [times((_, a) => a.sin().neg())],
  atan: [times((_, a) => a.square().add(1).reciprocal())],
  stopGradient: [],
  add: [one, one],
  sub: [one, minusOne],
  mul: [times((_, __, b) => b), times((_, a) => a)],
  mulOrZero: [times((_, __, b) => b), (_, a) => ({ times: a, only: [a, true] })],
  div: [times((_, __, b) => b.reciprocal()), times((y, _, b) => y.div(b).neg())],
  pow: [times((_, a, b) => mulOrZero(b, a.pow(b.sub(1)))), times((y, a) => mulOrZero(y, a.log()))],
  minimum: choice((a, b) => b.less(a)),
  maximum: choice((a, b) => a.less(b)),
  less: [],
  lessEqual: [],
  equal: [],
  and: [],
  or: [],
  where: [undefined, (_, test) => ({ only: [test, true] }), (_, test) => ({ only: [test, false] })],
};

const derivedFormulas = new WeakMap<Formula, Formula[]>();

/** A formula's derivative in one argument, as another formula: its body differentiated in forward mode. */
function derivedFormula(formula: Formula, index: number): Formula {
  if (!derivedFormulas.has(formula)) derivedFormulas.set(formula, []);
  const { inputs, outputs } = formula.graph();
  const body = (...args: Tensor[]): Tensor => {
    const [slope = scalar(0)] = pushForward({ inputs: [inputs[index]], outputs }, [scalar(1)]);
    return callGraph({ inputs, outputs: [slope] }, args)[0];
  };
  return (derivedFormulas.get(formula)![index] ??= {
    ...defineFormula(`∂${index} ${formula.name}`, inputs.length, body),
    family: formula.family,
  });
}

function formulaPartial(formula: Formula, node: Tensor, index: number): Tensor {
  const given = formula.partials[index];
  if (given) return given(node, ...node.inputs);
  const derived = derivedFormula(formula, index);
  // One of several results may ignore an argument.
  if (derived.family && uniformValue(derived.graph().outputs[0]) === 0) return scalar(0);
  return apply({ kind: "formula", formula: derived }, node.inputs);
}

export type PointwiseKind = "elementwise" | "formula" | "random";

/** The derivative of a pointwise node in its operand `index`, or nothing if that is zero. */
export function sensitivity(op: Op<PointwiseKind>, node: Tensor, index: number): Sensitivity | undefined {
  if (op.kind === "elementwise") return rules[op.name][index]?.(node, ...node.inputs);
  if (op.kind === "formula") {
    const partial = formulaPartial(op.formula, node, index);
    return uniformValue(partial) === 0 ? undefined : { times: partial, branches: op.formula.family !== undefined };
  }
  if (index < op.counters) return undefined;
  throw new EffigyError(
    `A ${op.variate} draw cannot be differentiated in its parameters. Call stopGradient() on the draw.`,
  );
}

/** Whether a change in the operand can reach the result at all. */
export function isDifferentiable(node: Tensor, index: number): boolean {
  const { op } = node;
  if (op.kind === "elementwise") return rules[op.name][index] !== undefined;
  if (op.kind === "gather" || op.kind === "scatter") return index === 0;
  return op.kind !== "loop" || index > 0;
}
