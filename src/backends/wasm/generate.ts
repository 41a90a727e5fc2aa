// From a simplified graph to a module: schedule it, give each step its buffers, and emit the steps in order.
import { schedule, type Step } from "../../compiler/fusion.js";
import type { Passes } from "../../compiler/passes.js";
import { type Graph, sortNodes } from "../../tensor/graph.js";
import { dispatch, type Op, type Rules } from "../../tensor/primitives.js";
import { broadcastStrides, totalSize } from "../../tensor/shape.js";
import { Tensor } from "../../tensor/tensor.js";
import { ModuleBuilder } from "./assembler.js";
import { Buffers } from "./buffers.js";
import type { Context } from "./context.js";
import { emitGram, isGram, markGrams } from "./gram.js";
import { call, i32 } from "./instructions.js";
import { emitKernel } from "./kernel.js";
import { findLinearPredictors, linearPredictorSteps } from "./linear-predictor.js";
import { emitCopy } from "./loop-nest.js";
import { emitMatMul } from "./mat-mul.js";
import { denseView, Memory, type View } from "./memory.js";
import { panelProductOf, planPanels } from "./panels.js";
import type { Draw, Region, WasmProgram } from "./program.js";
import { emitCumsum, emitLoop } from "./sequential.js";
import { emitCholesky, emitTriangularSolve } from "./triangular.js";
import { Leases } from "./workspace.js";

/** What the steps of one graph share. */
interface Scope {
  readonly buffers: Buffers;
  readonly draws: Draw[];
  /** For each loop, the results that are read, by index. */
  readonly results: ReadonlyMap<Tensor, ReadonlyMap<number, Tensor>>;
}

/** A piece of code, and roughly how many operations it has. */
interface Piece {
  readonly weight: number;
  emit(context: Context): void;
}

const largestFunction = 400;

/** Emits the pieces in place if they are few, and otherwise as a series of functions. */
function emitPieces(context: Context, pieces: readonly Piece[]): void {
  const groups: Piece[][] = [[]];
  let weight = 0;
  for (const piece of pieces) {
    if (weight > 0 && weight + piece.weight > largestFunction) {
      groups.push([]);
      weight = 0;
    }
    weight += piece.weight;
    groups[groups.length - 1].push(piece);
  }
  if (groups.length === 1) return pieces.forEach((piece) => piece.emit(context));
  for (const group of groups) {
    context.fn.emit(
      call(context.module.define([], [], (fn) => group.forEach((piece) => piece.emit({ ...context, fn })))),
    );
  }
}

function copyPiece(buffers: Buffers, node: Tensor, to: View): Piece {
  return {
    weight: 2,
    emit(context) {
      if (buffers.viewOf(node) !== to) emitCopy(context, node.shape, to, buffers.viewOf(node));
    },
  };
}

type LoneKind =
  | "reshape"
  | "broadcast"
  | "transpose"
  | "slice"
  | "concat"
  | "cumsum"
  | "matMul"
  | "cholesky"
  | "triangularSolve"
  | "loop"
  | "result"
  | "random";

const loneRules: Rules<[node: Tensor, context: Context, scope: Scope], void, LoneKind> = {
  reshape({ shape }, node, context, { buffers }) {
    const [source] = node.inputs;
    const { address, strides } = buffers.viewOf(source);
    const isLong = (length: number): boolean => length > 1;
    if (source.shape.filter(isLong).join() !== shape.filter(isLong).join()) {
      return buffers.bind(node, denseView(buffers.denseViewOf(context, source).address, shape));
    }
    // Only axes of length 1 come or go, so any strides will do.
    const kept = strides.filter((_, axis) => isLong(source.shape[axis]));
    buffers.bind(node, { address, strides: shape.map((length) => (isLong(length) ? kept.shift()! : 8)) });
  },
  broadcast({ shape }, node, _, { buffers }) {
    const { address, strides } = buffers.viewOf(node.inputs[0]);
    buffers.bind(node, { address, strides: broadcastStrides(node.inputs[0].shape, shape, strides) });
  },
  transpose({ permutation }, node, _, { buffers }) {
    const { address, strides } = buffers.viewOf(node.inputs[0]);
    buffers.bind(node, { address, strides: permutation.map((axis) => strides[axis]) });
  },
  slice({ axis, start }, node, _, { buffers }) {
    const { address, strides } = buffers.viewOf(node.inputs[0]);
    buffers.bind(node, { address: address + start * strides[axis], strides });
  },
  concat({ axis }, node, context, { buffers }) {
    const { address, strides } = buffers.allocate(node);
    let end = 0;
    const partOf = (length: number): View => ({
      address: address + ((end += length) - length) * strides[axis],
      strides,
    });
    emitPieces(
      context,
      node.inputs.map((part) => copyPiece(buffers, part, partOf(part.shape[axis]))),
    );
  },
  cumsum: (op, node, context, { buffers }) => emitCumsum(context, buffers, op, node),
  matMul(op, node, context, { buffers }) {
    if (isGram(node)) return emitGram(context, buffers, node);
    const product = context.passes.blockMatrices && panelProductOf(node);
    if (!product) return emitMatMul(context, buffers, op, node);
    const work = planPanels(context, buffers, node, buffers.denseViewOf(context, product.vector).address);
    work.rows(context, i32.const(0), product.matrix.shape[0]);
    work.finish(context);
  },
  cholesky: (_, node, context, { buffers }) => emitCholesky(context, buffers, node),
  triangularSolve: (op, node, context, { buffers }) => emitTriangularSolve(context, buffers, op, node),
  loop(_, node, context, { buffers, draws, results }) {
    const read = results.get(node)!;
    const views = emitLoop(context, buffers, node, new Set(read.keys()), (inner, outputs) =>
      emitPieces(context, piecesFor(outputs, inner, draws, context)),
    );
    for (const [index, result] of read) buffers.bind(result, views[index]);
  },
  result() {},
  random(op, node, context, { buffers, draws }) {
    const args = node.inputs.map((input) => ({
      address: buffers.denseViewOf(context, input).address,
      length: input.size,
    }));
    const index = draws.push({ op, args, out: { address: buffers.allocate(node).address, length: node.size } }) - 1;
    context.fn.emit(call(ModuleBuilder.drawIndex, i32.const(index)));
  },
};

function weightOf(step: Step): number {
  if (!(step instanceof Tensor)) return step.nodes.length;
  if (step.op.kind === "loop") return sortNodes(step.op.body.outputs).length;
  return ["matMul", "cholesky", "triangularSolve"].includes(step.op.kind) ? 40 : step.inputs.length;
}

function piecesFor(outputs: readonly Tensor[], buffers: Buffers, draws: Draw[], { passes, memory }: Context): Piece[] {
  const steps = schedule(outputs, passes);
  const predictors = passes.blockMatrices ? findLinearPredictors(steps, outputs) : [];
  const joined = new Map(predictors.flatMap((predictor) => linearPredictorSteps(predictor, buffers)));
  const results = new Map<Tensor, Map<number, Tensor>>();
  for (const step of steps) {
    if (!(step instanceof Tensor) || step.op.kind !== "result") continue;
    results.set(step.inputs[0], (results.get(step.inputs[0]) ?? new Map<number, Tensor>()).set(step.op.index, step));
  }
  function emitStep(step: Step, context: Context): void {
    if (joined.has(step)) joined.get(step)!(context);
    else if (!(step instanceof Tensor)) emitKernel(context, buffers, step);
    else dispatch(loneRules, step.op as Op<LoneKind>, step, context, { buffers, draws, results });
  }
  const madeBy = (step: Step): Iterable<Tensor> =>
    step instanceof Tensor ? (results.get(step)?.values() ?? [step]) : step.stored;
  // The steps of a linear predictor work on each other's buffers, so none is given back until the last.
  const spans = predictors.map(({ forward, backward }) => [steps.indexOf(forward), steps.indexOf(backward)]);
  const leases = new Leases(memory.workspace, steps, outputs);
  return steps.map((step, index) => ({
    weight: weightOf(step),
    emit(context) {
      leases.during(index, () => emitStep(step, context));
      for (const node of madeBy(step)) leases.keep(node, buffers.viewOf(node).address);
      if (!spans.some(([first, last]) => first <= index && index < last)) leases.expire(index);
    },
  }));
}

/** Lays tensors end to end. */
function pack(memory: Memory, nodes: readonly Tensor[]): { region: Region; views: View[] } {
  const length = totalSize(nodes);
  const address = memory.reserve(8 * length);
  let end = address;
  return {
    region: { address, length },
    views: nodes.map(({ shape, size }) => denseView((end += 8 * size) - 8 * size, shape)),
  };
}

export function generateProgram({ inputs, outputs: written }: Graph, passes: Passes): WasmProgram {
  const outputs = passes.blockMatrices ? markGrams(written) : written;
  const [module, memory] = [new ModuleBuilder(), new Memory()];
  const buffers = new Buffers(memory);
  const draws: Draw[] = [];
  const [input, output] = [pack(memory, inputs), pack(memory, outputs)];
  inputs.forEach((node, i) => buffers.bind(node, input.views[i]));
  outputs.forEach((node, i) => buffers.prefer(node, output.views[i]));
  const entry = module.define([], [], (fn) => {
    const copies = outputs.map((node, i) => copyPiece(buffers, node, output.views[i]));
    const context = { module, memory, fn, passes };
    emitPieces(context, [...piecesFor(outputs, buffers, draws, context), ...copies]);
  });
  const { size: memoryBytes, segments } = memory;
  return { bytes: module.encode(entry), memoryBytes, segments, input: input.region, output: output.region, draws };
}
