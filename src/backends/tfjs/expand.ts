// Writes out the primitives that TensorFlow.js has no kernel for, in those that it has.
import { EffigyError } from "../../common/errors.js";
import { batchGraph } from "../../compiler/batch.js";
import { simplify } from "../../compiler/simplify.js";
import { scalar } from "../../tensor/apply.js";
import { inlineCalls } from "../../tensor/call.js";
import type { Formula } from "../../tensor/formula.js";
import { type Graph, sortNodes, withInputs } from "../../tensor/graph.js";
import { buildLoop, splitLoopInputs } from "../../tensor/loop.js";
import type { Loop } from "../../tensor/primitives.js";
import { broadcastShapes, sizeOf } from "../../tensor/shape.js";
import { float64Only, inFloat32 } from "../../tensor/special/precision.js";
import type { Tensor } from "../../tensor/tensor.js";
import { formulaKernels } from "./transcendental.js";
import { choleskyByColumns, solveByRows } from "./triangular.js";

function expandFormula(formula: Formula, args: readonly Tensor[]): Tensor {
  const shape = broadcastShapes(...args.map((arg) => arg.shape));
  const body = formula.graph();
  if (formula === inFloat32) return scalar(1);
  if (float64Only.has(formula)) {
    throw new EffigyError(
      `${formula.name} needs float64, so it does not run on TensorFlow.js. Leave out the option "backend", to use wasm.`,
    );
  }
  if (sortNodes(body.outputs).every((node) => node.op.kind !== "loop")) return expand(body, args)[0];
  // Each element is a row of a batch, and iterates until it has converged.
  const batched = args.map((arg) => arg.size > 1);
  const rows = args.map((arg, i) => (batched[i] ? arg.broadcastTo(shape).flatten() : arg.reshape([])));
  return expand(batchGraph(body, sizeOf(shape), batched), rows)[0].reshape(shape);
}

function expandLoop(loop: Loop, [steps, ...rest]: readonly Tensor[]): Tensor[] {
  const { carries, sequences, captured } = splitLoopInputs(loop, rest);
  const results = buildLoop({ ...loop, steps, carries, sequences }, (values, items) => {
    const [goOn, ...outputs] = expand(loop.body, [...values, ...items, ...captured]);
    const shaped = outputs.map((output, i) => output.broadcastTo(loop.body.outputs[1 + i].shape));
    return { goOn, carries: shaped.slice(0, loop.carries), rows: shaped.slice(loop.carries) };
  });
  return [results.steps, ...results.carries, ...results.stacks, ...results.histories];
}

function expandNode(node: Tensor, inputs: readonly Tensor[]): Tensor {
  const { op } = node;
  if (op.kind === "cholesky") return choleskyByColumns(inputs[0]);
  if (op.kind === "triangularSolve") return solveByRows(inputs[0], inputs[1], op.transpose);
  if (op.kind !== "formula" || formulaKernels.has(op.formula.name)) return withInputs(node, inputs);
  if (op.formula !== inFloat32 && inputs.every((input) => input.isConcrete)) return withInputs(node, inputs);
  const value = expandFormula(op.formula, inputs);
  return value.broadcastTo(broadcastShapes(value.shape, node.shape));
}

/** Calls `graph`. A formula's graph is written for scalars, and may be given arrays. */
function expand(graph: Graph, args: readonly Tensor[]): Tensor[] {
  const copies = new Map(graph.inputs.map((input, i) => [input, args[i]]));
  const loops = new Map<Tensor, Tensor[]>();
  for (const node of sortNodes(graph.outputs)) {
    if (copies.has(node)) continue;
    const inputs = node.inputs.map((input) => copies.get(input)!);
    if (node.op.kind === "loop") loops.set(node, expandLoop(node.op, inputs));
    else if (node.op.kind === "result") copies.set(node, loops.get(node.inputs[0])![node.op.index]);
    else copies.set(node, expandNode(node, inputs));
  }
  return graph.outputs.map((output) => copies.get(output)!);
}

/** The second pass shares work between formulas, and its rewrites may bring in new ones to write out. */
export function expandForDevice(graph: Graph): Graph {
  const pass = (before: Graph): Graph => ({ ...before, outputs: expand(simplify(inlineCalls(before)), before.inputs) });
  return pass(pass(graph));
}
