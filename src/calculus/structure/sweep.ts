// Forward mode with terms for tangents, starting from an identity. The partial derivatives are those of autodiff/.
import { pushForward } from "../../autodiff/forward.js";
import { isDifferentiable, type PointwiseKind, propagate, sensitivity } from "../../autodiff/partials.js";
import { withoutNaN } from "../../autodiff/reverse.js";
import { callBatched } from "../../compiler/batch.js";
import { costOfNode } from "../../compiler/cost.js";
import { uniformValue, variable } from "../../tensor/apply.js";
import { arrange, labelled, type Labelled } from "../../tensor/contraction.js";
import { type Label, union } from "../../tensor/contraction-order.js";
import { range, tensor } from "../../tensor/convert.js";
import { sortNodes, withInputs } from "../../tensor/graph.js";
import { moveAxis } from "../../tensor/layout.js";
import { isElementwise, type Op, type OpKind, type Rules } from "../../tensor/primitives.js";
import { where } from "../../tensor/select.js";
import type { Shape } from "../../tensor/shape.js";
import { mulOrZero } from "../../tensor/special/elementary.js";
import type { Tensor } from "../../tensor/tensor.js";
import { type Budget, NoStructure } from "./budget.js";
import { gatherRows, reshapeRows, scatterRows } from "./links.js";
import { denseOf, settle, settleAll } from "./settle.js";
import { collect, identity, newLabel, type Term, termOf, unit, within, withNewScale, withRows } from "./term.js";

/** Beyond these, terms are multiplied out on the way, or a deep graph would have exponentially many. */
const [mostTerms, mostFactors] = [12, 8];

/** Labels for the axes that broadcasting to `shape` adds or stretches. */
function stretched(rows: readonly Label[], shape: Shape): Label[] {
  return shape.map((length, axis) => {
    const label = rows[axis - shape.length + rows.length] ?? unit;
    return label === unit ? newLabel(length) : label;
  });
}

/** Without the labels along which the values are known to repeat. */
function compactly(values: Tensor, labels: readonly Label[]): Labelled {
  const uniform = uniformValue(values);
  return labelled(
    uniform !== undefined ? tensor(uniform) : values.op.kind === "broadcast" ? values.inputs[0] : values,
    labels,
  );
}

/** What becomes of each term of one operand. */
type Rule = ((term: Term) => Term) | undefined;

/**
 * A tangent that a mask has zeroed drops a NaN partial derivative, but a term's zeros may lie in its waiting factors. So
 * for such a term the NaN is dropped where reverse mode dropped it: beside a zero cotangent.
 */
function partialFor(
  { factors, links, scale, rows }: Term,
  node: Tensor,
  operand: number,
  partial: Tensor | undefined,
): Tensor | undefined {
  const isAllInScale = factors.length + links.length === 0 && within(scale.labels, rows);
  if (operand > 0 || !isElementwise(node, "mulOrZero") || isAllInScale) return partial;
  return where(node.inputs[0], partial!, withoutNaN(partial!, true));
}

function pointwise(op: Op<PointwiseKind>, node: Tensor, operand: number): Rule {
  const rule = sensitivity(op, node, operand);
  if (!rule) return undefined;
  return (given) => {
    const rows = stretched(given.rows, node.shape);
    if (!rule.times && !rule.only) return { ...given, rows };
    const partial = partialFor(given, node, operand, rule.times);
    const [times, test] = [partial, rule.only?.[0]].map((values) => values && compactly(values, rows));
    const own = union(times?.labels ?? [], test?.labels ?? []);
    // A product that would be larger than the node is an outer one, and stays in two factors.
    const term = within(own, given.scale.labels) || within(given.scale.labels, rows) ? given : withNewScale(given);
    const labels = within(own, term.scale.labels)
      ? term.scale.labels
      : rows.filter((label) => own.includes(label) || term.scale.labels.includes(label));
    const aligned = {
      times: times && arrange(times, labels),
      only: test && ([arrange(test, labels), rule.only![1]] as const),
    };
    const scale = compactly(propagate(arrange(term.scale, labels), aligned, mulOrZero), labels);
    return { ...term, rows, scale, masked: test ? term.factors.length : term.masked };
  };
}

function matMul({ transposeA, transposeB }: Op<"matMul">, node: Tensor, operand: number): Rule {
  const inOrder = (pair: readonly Label[], i: number): readonly Label[] =>
    (i === 0 ? transposeA : !transposeB) ? pair.toReversed() : pair;
  return (term) => {
    const batch = stretched(term.rows.slice(0, -2), node.shape.slice(0, -2));
    const [own, depth] = inOrder(term.rows.slice(-2), operand);
    const added = newLabel(node.shape.at(operand === 0 ? -1 : -2)!);
    const factor = labelled(node.inputs[1 - operand], [...batch, ...inOrder([added, depth], 1 - operand)]);
    const rows = [...batch, ...(operand === 0 ? [own, added] : [added, own])];
    return { ...term, rows, factors: [...term.factors, factor] };
  };
}

/** Where each part of a concatenation starts. */
function startOf({ inputs }: Tensor, axis: number, operand: number): number {
  return inputs.slice(0, operand).reduce((start, { shape }) => start + shape[axis], 0);
}

const rules = {
  elementwise: pointwise,
  formula: pointwise,
  matMul,
  reshape: (op) => (term) => reshapeRows(term, op.shape),
  broadcast: (op) => (term) => ({ ...term, rows: stretched(term.rows, op.shape) }),
  transpose: (op) => (term) => ({ ...term, rows: op.permutation.map((axis) => term.rows[axis]) }),
  reduce: (op) => (term) =>
    withRows(
      term,
      term.rows.map((label, axis) => (op.axes.includes(axis) ? unit : label)),
    ),
  gather: (op, node) => (term) => gatherRows(term, op.axis, node.inputs[1], false),
  scatter: (op, node) => (term) => scatterRows(term, op.axis, node.inputs[1], op.length),
  slice({ axis, start, length }) {
    const indices = range(start, start + length);
    return (term) => gatherRows(term, axis, indices, true);
  },
  concat({ axis }, node, operand) {
    const indices = range(node.inputs[operand].shape[axis]).add(startOf(node, axis, operand));
    return (term) => scatterRows(term, axis, indices, node.shape[axis]);
  },
} satisfies Partial<Rules<[node: Tensor, operand: number], Rule>>;

/** These keep no structure. Any other primitive without a rule, such as a loop, ends the sweep. */
function mixesElements({ op }: Tensor): boolean {
  return ["cumsum", "cholesky", "triangularSolve"].includes(op.kind) || (op.kind === "reduce" && op.name === "max");
}

/** Ordinary forward mode through one node, on a batch of tangents: one for each element of the input. */
function densely(node: Tensor, incoming: readonly Term[][], input: Tensor, budget: Budget): Term {
  const isKnown = node.inputs.every((operand, i) => incoming[i].length > 0 || operand.isConcrete);
  budget.spend(2 * input.size * costOfNode(node), input.size * node.size * (isKnown ? 1 : 4), isKnown);
  const [operands, tangents] = [0, 1].map(() => node.inputs.map(({ shape }) => variable(shape, "an operand")));
  const seeds = tangents.map((tangent, i) => (incoming[i].length > 0 ? tangent : undefined));
  const [change] = pushForward({ inputs: operands, outputs: [withInputs(node, operands)] }, seeds);
  const batches = node.inputs.map((operand, i) => {
    if (!seeds[i]) return { value: tangents[i], batched: false };
    const entries = denseOf(incoming[i], [...operand.shape, ...input.shape], budget);
    return { value: moveAxis(entries.reshape([...operand.shape, input.size]), -1, 0), batched: true };
  });
  const args = [...node.inputs.map((value) => ({ value, batched: false })), ...batches];
  const [{ value }] = callBatched({ inputs: [...operands, ...tangents], outputs: [change!] }, args, input.size);
  const [rows, columns] = [node.shape.map(newLabel), input.shape.map(newLabel)];
  return termOf(labelled(value.reshape([...input.shape, ...node.shape]), [...columns, ...rows]), rows, columns);
}

/** The Jacobian of each output in one input. It throws `NoStructure` where it cannot go on, or not within the budget. */
export function jacobianTerms(input: Tensor, outputs: readonly Tensor[], budget: Budget): Term[][] {
  const tangents = new Map<Tensor, Term[]>([[input, input.size > 0 ? [identity(input.shape)] : []]]);
  const nodes = sortNodes(outputs, (node) => node.inputs.filter((_, i) => isDifferentiable(node, i)));
  // A long graph of scalars, with many terms at each, would become many times longer.
  let termsLeft = 1000 + 4 * nodes.length;
  for (const node of nodes) {
    const incoming = node.inputs.map((operand, i) => (isDifferentiable(node, i) && tangents.get(operand)) || []);
    if (node.size === 0 || incoming.every((terms) => terms.length === 0)) continue;
    if (mixesElements(node)) {
      tangents.set(node, [densely(node, incoming, input, budget)]);
      continue;
    }
    const ruleFor = (rules as Partial<Record<OpKind, (op: never, node: Tensor, operand: number) => Rule>>)[
      node.op.kind
    ];
    termsLeft -= incoming.flat().length;
    if (!ruleFor || termsLeft < 0) throw new NoStructure();
    const outgoing = incoming.flatMap((terms, operand) => {
      const rule = terms.length > 0 && ruleFor(node.op as never, node, operand);
      return rule ? terms.map(rule) : [];
    });
    const terms = collect(outgoing.filter(({ scale }) => uniformValue(scale.values) !== 0)).map((term) =>
      term.factors.length + term.links.length > mostFactors ? settle(term, budget) : term,
    );
    budget.spend(
      terms.reduce((work, { scale }) => work + scale.values.size, 0),
      0,
    );
    tangents.set(node, terms.length > mostTerms ? settleAll(terms, budget) : terms);
  }
  return outputs.map((output) => tangents.get(output) ?? []);
}
