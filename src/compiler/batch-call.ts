// Batching a call. Its pullback is batched too, when a derivative asks for it.
import { variable } from "../tensor/apply.js";
import { buildCall } from "../tensor/call.js";
import { zeros } from "../tensor/convert.js";
import { type Graph, traceGraph } from "../tensor/graph.js";
import { closeBody } from "../tensor/loop.js";
import type { Loop, OwnPullback } from "../tensor/primitives.js";
import type { Tensor } from "../tensor/tensor.js";
import type { LoopResult } from "./batch-loop.js";
import { type Operand, rowsOf } from "./batch-rules.js";

type CallBatched = (graph: Graph, args: readonly Operand[]) => Operand[];

export function batchCall(
  { body, pullback }: Loop,
  [steps, ...operands]: readonly Operand[],
  size: number,
  callBatched: CallBatched,
): LoopResult {
  const likeOperands = (values: readonly Tensor[]): Operand[] =>
    operands.map(({ batched }, i) => ({ value: values[i], batched }));
  const one = { inputs: body.inputs, outputs: body.outputs.slice(1) };
  const shapes = operands.map(({ value }) => value.shape);
  let hasRows = operands.some(({ batched }) => batched);
  const many = closeBody(
    traceGraph(shapes, "a value inside a primitive", (inputs) => {
      const outputs = callBatched(one, likeOperands(inputs));
      hasRows ||= outputs.some(({ batched }) => batched);
      // Even a result that the rows share has a cotangent for each.
      return outputs.map((output) => (hasRows ? rowsOf(output, size) : output.value));
    }),
  );

  const pullRows: OwnPullback = (values, results, cotangents, wanted) => {
    const [x, y, seeds] = [one.inputs, one.outputs, one.outputs].map((like) =>
      like.map(({ shape }) => variable(shape, "a value inside a primitive")),
    );
    const pulled = pullback!(x, y, seeds, wanted);
    const back = { inputs: [...x, ...y, ...seeds], outputs: x.map((_, i) => (wanted[i] && pulled[i]) || zeros([])) };
    const rest = [...results, ...cotangents].map((value) => ({ value, batched: true }));
    return callBatched(back, [...likeOperands(values), ...rest]).map((change, i) => {
      if (!wanted[i] || !pulled[i]) return undefined;
      return operands[i].batched ? rowsOf(change, size) : rowsOf(change, size).sum(0);
    });
  };
  const values = operands.map(({ value }) => value);
  const results = hasRows
    ? buildCall(many.body, [...values, ...many.captured], pullRows)
    : buildCall(one, values, pullback!);
  return (index) => (index === 0 ? steps : { value: results[index - 1].expandDims(Number(hasRows)), batched: hasRows });
}
