// The derivative of a loop is another loop: forwards with tangents beside the carries, or backwards over the
// history of the carries, recomputing each step.
import { apply, scalar, variable } from "../tensor/apply.js";
import { zeros } from "../tensor/convert.js";
import { callGraph } from "../tensor/graph.js";
import { buildLoop, loopResults, splitLoopInputs, splitLoopResults, takesEveryStep } from "../tensor/loop.js";
import type { Loop } from "../tensor/primitives.js";
import type { Tensor } from "../tensor/tensor.js";
import { callCotangents, callTangents } from "./call-rules.js";
import { addChanges, type Change, orZeros, pushForward } from "./forward.js";
import { pullBack } from "./reverse.js";

function present(changes: readonly Change[]): Tensor[] {
  return changes.filter((change) => change !== undefined);
}

/** Undoes `present`: takes from the front of `values` one for each place of `pattern` that is filled. */
function takeInto(pattern: readonly unknown[], values: Tensor[]): Change[] {
  return Array.from(pattern, (filled) => (filled ? values.shift() : undefined));
}

function standIns(pattern: readonly unknown[], like: readonly Tensor[]): Change[] {
  return like.map((tensor, i) => (pattern[i] ? variable(tensor.shape, "a derivative inside a loop") : undefined));
}

/** The tangent of each result, given that of each input. */
export function loopTangents(loop: Loop, node: Tensor, inputTangents: readonly Change[]): Change[] {
  if (loop.pullback) return callTangents(loop.pullback, node, inputTangents);
  const { body, length, reverse } = loop;
  const [steps, ...operands] = node.inputs;
  const primal = splitLoopInputs(loop, operands);
  const tangent = splitLoopInputs(loop, inputTangents.slice(1));
  const startTangents = orZeros(tangent.carries, primal.carries);

  const seeds = standIns([...startTangents, ...tangent.sequences, ...tangent.captured], body.inputs);
  const changed = orZeros(pushForward(body, seeds), body.outputs).slice(1);
  const extended = { inputs: [...body.inputs, ...present(seeds)], outputs: [...body.outputs, ...changed] };

  const carries = [...primal.carries, ...startTangents];
  const sequences = [...primal.sequences, ...present(tangent.sequences)];
  const results = buildLoop({ steps, length, reverse, carries, sequences }, (state, rows) => {
    const primals = [...state.splice(0, loop.carries), ...rows.splice(0, loop.sequences), ...primal.captured];
    const outputs = callGraph(extended, [...primals, ...state, ...rows, ...present(tangent.captured)]);
    const changes = outputs.splice(body.outputs.length);
    const next = [...outputs.slice(1, 1 + loop.carries), ...changes.splice(0, loop.carries)];
    return { goOn: outputs[0], carries: next, rows: changes };
  });
  const { stacks, histories } = results;
  return [undefined, ...results.carries.slice(loop.carries), ...stacks, ...histories.slice(loop.carries)];
}

/** A sum over the steps that costs less if its two small factors are stacked, and combined after the loop. */
interface LateSum {
  readonly factors: readonly Tensor[];
  total(stacks: Tensor[]): Tensor;
}

function lateSum(change: Change, isFullLength: boolean): LateSum | undefined {
  if (!change) return undefined;
  const { op, inputs } = change;
  // A gather from a captured table costs one row a step, and so should its cotangent.
  if (op.kind === "scatter" && op.axis === 0) return { factors: inputs, total: (stacks) => apply(op, stacks) };
  // The outer products for a captured matrix add up to one matrix product.
  if (op.kind !== "matMul" || !isFullLength || change.rank > 2) return undefined;
  const [a, b] = inputs;
  if (2 * (a.size + b.size) > change.size) return undefined;
  const tall = (stack: Tensor): Tensor => stack.reshape([stack.length * stack.shape[1], stack.shape[2]]);
  return {
    factors: [op.transposeA ? a : a.transpose(), op.transposeB ? b.transpose() : b],
    total: ([left, right]) => tall(left).matMul(tall(right), true),
  };
}

/** The cotangent of each input that is `wanted`, given those of the results. */
export function loopCotangents(
  loop: Loop,
  node: Tensor,
  resultCotangents: readonly Change[],
  wanted: readonly boolean[],
): Change[] {
  if (loop.pullback) return callCotangents(loop.pullback, node, resultCotangents, wanted);
  const { body, length, reverse } = loop;
  const primal = splitLoopInputs(loop, node.inputs.slice(1));
  const forward = splitLoopResults(loop, loopResults(node));
  const incoming = splitLoopResults(loop, resultCotangents);

  const finalCotangents = orZeros(incoming.carries, primal.carries);
  // For the carries' cotangents alone, as a sampler needs them, one pass backwards is much the faster way.
  const wantsSequences = splitLoopInputs(loop, wanted.slice(1)).sequences.includes(true);
  if (loop.withoutHistory && wantsSequences && present([...incoming.stacks, ...incoming.histories]).length === 0)
    return [undefined, ...loop.withoutHistory(primal.carries, primal.sequences, finalCotangents)];

  // One step backwards, as a graph.
  const seeds = standIns([undefined, ...finalCotangents, ...incoming.stacks], body.outputs);
  const isActive = body.inputs.map((_, i) => i < loop.carries || wanted[1 + i]);
  const pulled = pullBack({ inputs: body.inputs.filter((_, i) => isActive[i]), outputs: body.outputs }, seeds);
  const outgoing = splitLoopInputs(loop, takeInto(isActive, pulled as Tensor[]));
  const late = outgoing.captured.map((change) => lateSum(change, takesEveryStep(loop, node.inputs[0])));
  const summed = outgoing.captured.map((change, i) => (late[i] ? undefined : change));
  const backStep = {
    inputs: [...body.inputs, ...present(seeds)],
    outputs: [
      ...orZeros(outgoing.carries, primal.carries),
      ...present([...summed, ...outgoing.sequences]),
      ...late.flatMap((sum) => sum?.factors ?? []),
    ],
  };

  const carries = [...finalCotangents, ...present(summed).map((change) => zeros(change.shape))];
  const sequences = [
    ...forward.histories,
    ...primal.sequences,
    ...present([...incoming.histories, ...incoming.stacks]),
  ];
  const plan = { steps: forward.steps, length, reverse: !reverse, carries, sequences };
  const backward = buildLoop(plan, (state, rows) => {
    const primals = [...rows.splice(0, loop.carries + loop.sequences), ...primal.captured];
    const ofHistories = takeInto(incoming.histories, rows);
    const outputs = callGraph(backStep, [...primals, ...state.slice(0, loop.carries), ...rows]);
    const next = state.map((sum, i) => addChanges(outputs[i], i < loop.carries ? ofHistories[i] : sum)!);
    return { goOn: scalar(1), carries: next, rows: outputs.slice(state.length) };
  });

  const ofStart = backward.carries.splice(0, loop.carries);
  const ofSequences = takeInto(outgoing.sequences, backward.stacks);
  const ofCaptured = takeInto(summed, backward.carries).map(
    (sum, i) => sum ?? late[i]?.total(backward.stacks.splice(0, 2)),
  );
  return [undefined, ...ofStart, ...ofSequences, ...ofCaptured];
}
