// Reverse mode: extends a graph with the nodes that carry cotangents from its outputs back to its inputs.
//
// A value that `where`, a mask or an index left unused has a zero cotangent, but its partial derivatives may be NaN,
// and 0 × NaN is NaN. So below any such node, and only there, products are taken with `mulOrZero`.
import { apply, uniformValue } from "../tensor/apply.js";
import { dependentNodes, type Graph } from "../tensor/graph.js";
import { sliceAxis } from "../tensor/indexing.js";
import { triangularSolve, tril } from "../tensor/linalg.js";
import { dispatch, isElementwise, type Op, type Rules } from "../tensor/primitives.js";
import { sumToShape } from "../tensor/reduce.js";
import { where } from "../tensor/select.js";
import type { DerivedKind } from "../tensor/shape-rules.js";
import { mulOrZero } from "../tensor/special/elementary.js";
import type { Tensor } from "../tensor/tensor.js";
import { Adjoint, type Contribution } from "./adjoint.js";
import type { Change } from "./forward.js";
import { loopCotangents } from "./loop-rules.js";
import { choleskyCotangent } from "./matrix-rules.js";
import { isDifferentiable, type PointwiseKind, propagate, sensitivity } from "./partials.js";

/** What each operand receives. It is only asked for those that depend on the graph's inputs. */
type Pullback = (operand: number) => Contribution | undefined;
type Flow = [node: Tensor, cotangent: Tensor, masked: boolean];

function pointwise(op: Op<PointwiseKind>, ...[node, cotangent, masked]: Flow): Pullback {
  const times = (a: Tensor, b: Tensor): Tensor => (masked ? mulOrZero(a, b) : a.mul(b));
  return (operand) => {
    const input = node.inputs[operand];
    // A broadcast divisor, such as a scale, is divided by once, after the sum.
    if (operand === 1 && isElementwise(node, "div")) {
      return times(sumToShape(times(cotangent, node), input.shape), input.reciprocal()).neg();
    }
    const rule = sensitivity(op, node, operand);
    return rule && sumToShape(propagate(cotangent, rule, times), input.shape);
  };
}

/** Inside a matrix product there is no `mulOrZero`, so the unused NaNs are removed beforehand. */
export function withoutNaN(x: Tensor, masked: boolean): Tensor {
  return !masked || (x.isConcrete && x.values.every(Number.isFinite)) ? x : where(x.isFinite(), x, 0);
}

/** Zeroes the matrices of a batch that nothing used. */
function inUsedMatrices(x: Tensor, cotangent: Tensor, masked: boolean): Tensor {
  return masked ? where(cotangent.any([-2, -1], true), x, 0) : x;
}

export const cotangentRules: Rules<Flow, Pullback, Exclude<DerivedKind, "loop" | "result">> = {
  elementwise: pointwise,
  formula: pointwise,
  random: pointwise,
  reshape: (_, node, cotangent) => () => cotangent.reshape(node.inputs[0].shape),
  broadcast: (_, node, cotangent) => () => sumToShape(cotangent, node.inputs[0].shape),
  transpose: (op, _, cotangent) => () => cotangent.transpose(op.permutation.map((_, i) => op.permutation.indexOf(i))),
  slice: (op, _, values) => () => ({ axis: op.axis, start: op.start, values }),
  concat({ axis }, { inputs }, cotangent) {
    let end = 0;
    const starts = inputs.map(({ shape }) => (end += shape[axis]) - shape[axis]);
    return (operand) => sliceAxis(cotangent, axis, starts[operand], inputs[operand].shape[axis]);
  },
  gather: (op, node, values) => () => ({ axis: op.axis, indices: node.inputs[1], values }),
  scatter: (op, node, cotangent) => () => apply({ kind: "gather", axis: op.axis }, [cotangent, node.inputs[1]]),
  reduce: (op, node, cotangent) => () => {
    const [x] = node.inputs;
    if (op.name === "sum") return cotangent.broadcastTo(x.shape);
    const largest = x.equal(node);
    return where(largest, cotangent.div(largest.sum(op.axes, true)), 0);
  },
  cumsum: (op, _, cotangent) => () => apply({ ...op, reverse: !op.reverse }, [cotangent]),
  matMul: (op, node, cotangent, masked) => (operand) => {
    const { transposeA, transposeB } = op;
    const other = withoutNaN(node.inputs[1 - operand], masked);
    const ofA = (): Tensor =>
      transposeA ? other.matMul(cotangent, transposeB, true) : cotangent.matMul(other, false, !transposeB);
    const ofB = (): Tensor =>
      transposeB ? cotangent.matMul(other, true, transposeA) : other.matMul(cotangent, !transposeA, false);
    return sumToShape(operand === 0 ? ofA() : ofB(), node.inputs[operand].shape);
  },
  cholesky: (_, node, cotangent, masked) => () => inUsedMatrices(choleskyCotangent(node, cotangent), cotangent, masked),
  triangularSolve({ transpose }, node, cotangent, masked) {
    const [factor, right] = node.inputs;
    const ofRight = inUsedMatrices(triangularSolve(factor, cotangent, { transpose: !transpose }), cotangent, masked);
    return (operand) => {
      if (operand === 1) return sumToShape(ofRight, right.shape);
      const solution = withoutNaN(node, masked);
      const outer = transpose ? solution.matMul(ofRight, false, true) : ofRight.matMul(solution, false, true);
      return tril(sumToShape(outer, factor.shape)).neg();
    };
  },
};

const selecting = new Set(["where", "minimum", "maximum", "mulOrZero", "max"]);

/** Whether the node can leave some elements of an operand unused. */
function selects({ op }: Tensor): boolean {
  return "name" in op ? selecting.has(op.name) : ["slice", "gather", "loop", "formula"].includes(op.kind);
}

/** The nodes through which a change in the inputs can flow, in order. */
export function activeNodes(graph: Graph): { nodes: Tensor[]; active: Set<Tensor> } {
  const active = new Set(graph.inputs);
  const nodes = dependentNodes(graph).filter(
    (node) => node.inputs.some((input, i) => active.has(input) && isDifferentiable(node, i)) && active.add(node),
  );
  return { nodes, active };
}

/** The cotangents of a graph's inputs, given those of its outputs. */
export function pullBack(
  graph: Graph,
  outputCotangents: readonly Change[],
  rules: typeof cotangentRules = cotangentRules,
): Change[] {
  const { nodes, active } = activeNodes(graph);
  const adjoints = new Map<Tensor, Adjoint>();
  const loops = new Map<Tensor, Change[]>();
  const send = (node: Tensor, contribution: Contribution | undefined, masked: boolean): void => {
    if (!contribution) return;
    if (!adjoints.has(node)) adjoints.set(node, new Adjoint());
    adjoints.get(node)!.add(contribution, masked);
  };
  graph.outputs.forEach((output, i) => {
    const seed = outputCotangents[i];
    send(output, seed, !(seed && uniformValue(seed)));
  });

  for (const node of nodes.reverse()) {
    const op = node.op as Op<DerivedKind>;
    const wanted = node.inputs.map((input, i) => active.has(input) && isDifferentiable(node, i));
    const adjoint = adjoints.get(node);
    let pullback: Pullback;
    if (op.kind === "loop") {
      if (!loops.has(node)) continue;
      const cotangents = loopCotangents(op, node, loops.get(node)!, wanted);
      pullback = (operand) => cotangents[operand];
    } else if (!adjoint) {
      continue;
    } else if (op.kind === "result") {
      const results = loops.get(node.inputs[0]) ?? [];
      const total = adjoint.total(node.shape)!;
      results[op.index] = results[op.index]?.add(total) ?? total;
      loops.set(node.inputs[0], results);
      continue;
    } else {
      pullback = dispatch(rules, op, node, adjoint.total(node.shape)!, adjoint.masked);
    }
    const masked = selects(node) || adjoint!.masked;
    node.inputs.forEach((input, i) => wanted[i] && send(input, pullback(i), masked));
  }
  return graph.inputs.map((input) => adjoints.get(input)?.total(input.shape));
}
