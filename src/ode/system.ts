// The right side of a differential equation, traced once and put in the form that is cheapest to step.
import { EffigyError } from "../common/errors.js";
import { elementCount, elementRules, type Elements, type WrittenOutKind } from "../compiler/elements.js";
import { NodeTable } from "../compiler/node-table.js";
import { variable } from "../tensor/apply.js";
import { tensor, type TensorLike } from "../tensor/convert.js";
import { callGraph, Copies, dependentNodes, type Graph, sortNodes, traceGraph } from "../tensor/graph.js";
import { stack } from "../tensor/join.js";
import { dispatch, type Op } from "../tensor/primitives.js";
import { formatShape, sameShape, type Shape, totalSize } from "../tensor/shape.js";
import type { DerivedKind } from "../tensor/shape-rules.js";
import type { Tensor } from "../tensor/tensor.js";
import { refuseEffects } from "../tensor/tree.js";

/** A state: one vector, or for a small system its scalars, which can stay in registers. */
export type Parts = readonly Tensor[];

export interface System {
  /** The unknown values that the right side captured, in parts like the state's. */
  readonly parameters: Parts;
  /** For each element of the slope, the elements that it reads: those of the state, numbered first, then of the parameters. */
  readonly reads: readonly (readonly number[])[] | undefined;
  slope(time: Tensor, state: Parts, parameters: Parts): Tensor[];
  /** Both act on the last axis. */
  split(vector: Tensor): Tensor[];
  join(parts: Parts): Tensor;
}

/** Scalar operations up to which a right side is written out, if only to learn what reads what. */
const largestWrittenOut = 30_000;

const label = "a value inside odeint";
/** Makes each distinct node of the function once, so that `rates.at(0)` is one parameter however often it is written. */
function withoutRepeats({ inputs, outputs }: Graph): Graph {
  const [table, copies] = [new NodeTable(), new Copies()];
  for (const node of sortNodes(outputs, (node) => (node.id < inputs[0].id ? [] : node.inputs))) {
    if (node.isConcrete && node.rank === 0) copies.set(node, table.literal(node.item()));
    else if (node.id > inputs[0].id && node.inputs.length > 0)
      copies.set(node, table.make(node.op as Op<DerivedKind>, node.inputs.map(copies.of)));
  }
  return { inputs, outputs: outputs.map(copies.of) };
}

/**
 * Makes inputs of the unknowns that the function captured. Each element costs a sensitivity, so they are taken either
 * as they come from outside or as they meet the state, whichever are fewer.
 */
function close(open: Graph): { graph: Graph; captured: Tensor[] } {
  const dependent = new Set([...open.inputs, ...dependentNodes(open)]);
  const cutAt = (isOutside: (node: Tensor) => boolean): Tensor[] =>
    sortNodes(open.outputs, (node) => (isOutside(node) ? [] : node.inputs)).filter(
      (node) => isOutside(node) && !node.isConcrete,
    );
  const [early, late] = [cutAt((node) => node.id < open.inputs[0].id), cutAt((node) => !dependent.has(node))];
  const captured = totalSize(early) < totalSize(late) ? early : late;
  const copies = new Copies();
  for (const node of captured) copies.set(node, variable(node.shape, label));
  for (const node of sortNodes(open.outputs, (node) => (copies.get(node) ? [] : node.inputs))) {
    if (!copies.get(node)) copies.set(node, copies.rebuild(node));
  }
  const inputs = [...open.inputs, ...captured.map(copies.of)];
  return { graph: { inputs, outputs: open.outputs.map(copies.of) }, captured };
}

/** The same function, of and to the elements of its tensors. */
function writeOut({ inputs, outputs }: Graph): Graph | undefined {
  const nodes = sortNodes(outputs);
  const work = nodes.reduce((sum, node) => sum + (node.isConcrete ? node.size : elementCount(node)), totalSize(inputs));
  if (work > largestWrittenOut) return undefined;
  const elements = new Map<Tensor, Elements>(
    inputs.map((input) => [input, Array.from({ length: input.size }, () => variable([], label))]),
  );
  const elementsOf = (node: Tensor): Elements => elements.get(node)!;
  for (const node of nodes) {
    if (node.isConcrete) elements.set(node, node.flatten().unstack());
    else if (node.inputs.length > 0)
      elements.set(node, dispatch(elementRules, node.op as Op<WrittenOutKind>, node.inputs.map(elementsOf), node));
  }
  return { inputs: inputs.flatMap(elementsOf), outputs: outputs.flatMap(elementsOf) };
}

function readsOf({ inputs: [, ...inputs], outputs }: Graph): number[][] {
  const numbers = new Map(inputs.map((input, i) => [input, i]));
  return outputs.map((output) => sortNodes([output]).flatMap((node) => numbers.get(node) ?? []));
}

/** A state of more than `mostScalars` elements stays a vector. */
export function traceSystem(f: (y: Tensor, t: Tensor) => TensorLike, shape: Shape, mostScalars: number): System {
  const open = traceGraph([[], shape], label, ([time, state]) => {
    const returned = f(state, time);
    refuseEffects(returned);
    const slope = tensor(returned);
    if (sameShape(slope.shape, shape)) return [slope];
    throw new EffigyError(
      `The state of odeint has shape ${formatShape(shape)}, but its function returns ${formatShape(slope.shape)}. ` +
        "The function takes (y, t), in that order, and returns one derivative for each element of y.",
    );
  });
  const { graph, captured } = close(withoutRepeats(open));
  const scalars = writeOut(graph);
  const reads = scalars && readsOf(scalars);
  const { size } = graph.outputs[0];
  const lengthOf = ({ outputs }: Graph): number => sortNodes(outputs).length;
  // Each scalar of the state also brings its own arithmetic to every stage of a step.
  if (scalars && size <= mostScalars && lengthOf(scalars) + 8 * size <= 150 + 2 * lengthOf(graph)) {
    return {
      parameters: captured.flatMap((value) => value.flatten().unstack()),
      reads,
      slope: (time, state, parameters) => callGraph(scalars, [time, ...state, ...parameters]),
      split: (vector) => vector.unstack(-1),
      join: (parts) => stack(parts, -1),
    };
  }
  return {
    parameters: captured,
    reads,
    slope: (time, [state], parameters) => [callGraph(graph, [time, state.reshape(shape), ...parameters])[0].flatten()],
    split: (vector) => [vector],
    join: ([vector]) => vector,
  };
}
