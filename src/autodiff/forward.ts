// Forward mode: extends a graph with the nodes that carry tangents from its inputs to its outputs.
import { apply } from "../tensor/apply.js";
import { zeros } from "../tensor/convert.js";
import { dependentNodes, type Graph } from "../tensor/graph.js";
import { triangularSolve, tril } from "../tensor/linalg.js";
import { dispatch, type Op, type Rules } from "../tensor/primitives.js";
import { where } from "../tensor/select.js";
import type { DerivedKind } from "../tensor/shape-rules.js";
import { mulOrZero } from "../tensor/special/elementary.js";
import type { Tensor } from "../tensor/tensor.js";
import { loopTangents } from "./loop-rules.js";
import { choleskyTangent } from "./matrix-rules.js";
import { isDifferentiable, type PointwiseKind, propagate, sensitivity } from "./partials.js";

/** A tangent or a cotangent. Zero is left out, so that it costs nothing. */
export type Change = Tensor | undefined;

/** The changes of some tensors, with those that were left out written as zeros. */
export function orZeros(changes: readonly Change[], like: readonly Tensor[]): Tensor[] {
  return like.map(({ shape }, i) => changes[i] ?? zeros(shape));
}

export function addChanges(...changes: Change[]): Change {
  return changes.reduce((sum, change) => (sum && change ? sum.add(change) : (sum ?? change)), undefined);
}

function pointwise(op: Op<PointwiseKind>, node: Tensor, tangents: Change[]): Change {
  const terms = tangents.map((tangent, i) => {
    const rule = tangent && sensitivity(op, node, i);
    return rule && propagate(tangent, rule, mulOrZero);
  });
  return addChanges(...terms);
}

/** For a primitive that is linear in its first operand. */
function linear(op: Op<DerivedKind>, node: Tensor, [tangent]: Change[]): Change {
  return tangent && apply(op, [tangent, ...node.inputs.slice(1)]);
}

const tangentRules: Rules<[node: Tensor, tangents: Change[]], Change, Exclude<DerivedKind, "loop" | "result">> = {
  elementwise: pointwise,
  formula: pointwise,
  random: pointwise,
  reshape: linear,
  broadcast: linear,
  transpose: linear,
  slice: linear,
  gather: linear,
  scatter: linear,
  cumsum: linear,
  concat: (op, { inputs }, tangents) => apply(op, orZeros(tangents, inputs)),
  reduce(op, node, tangents) {
    if (op.name === "sum") return linear(op, node, tangents);
    const largest = node.inputs[0].equal(node);
    return where(largest, tangents[0]!, 0).sum(op.axes, true).div(largest.sum(op.axes, true));
  },
  matMul: (op, { inputs: [a, b] }, [da, db]) => addChanges(da && apply(op, [da, b]), db && apply(op, [a, db])),
  cholesky: (_, node, [tangent]) => choleskyTangent(node, tangent!),
  triangularSolve: ({ transpose }, node, [dl, db]) =>
    triangularSolve(node.inputs[0], addChanges(db, dl && tril(dl).matMul(node, transpose).neg())!, { transpose }),
};

/** For a node that is no part of a loop, given the tangents of its operands, of which some are not zero. */
export function tangentOf(node: Tensor, incoming: Change[]): Change {
  const op = node.op as Op<Exclude<DerivedKind, "loop" | "result">>;
  return dispatch(tangentRules, op, node, incoming)?.broadcastTo(node.shape);
}

/** The tangents of a graph's outputs, given those of its inputs. */
export function pushForward(graph: Graph, inputTangents: readonly Change[]): Change[] {
  const tangents = new Map(graph.inputs.map((input, i) => [input, inputTangents[i]]));
  const loops = new Map<Tensor, Change[]>();
  for (const node of dependentNodes(graph)) {
    const op = node.op as Op<DerivedKind>;
    const incoming = node.inputs.map((input, i) => (isDifferentiable(node, i) ? tangents.get(input) : undefined));
    if (op.kind === "result") tangents.set(node, loops.get(node.inputs[0])?.[op.index]);
    else if (!incoming.some(Boolean)) continue;
    else if (op.kind === "loop") loops.set(node, loopTangents(op, node, incoming));
    else tangents.set(node, tangentOf(node, incoming));
  }
  return graph.outputs.map((output) => tangents.get(output));
}
