// Building the `loop` primitive. Its layout is described at `Loop` in primitives.ts.
import { apply, record, variable } from "./apply.js";
import { dependentNodes, type Graph, traceGraph, withInputs } from "./graph.js";
import type { Loop, Op } from "./primitives.js";
import type { Shape } from "./shape.js";
import type { Tensor } from "./tensor.js";

export interface LoopStep {
  readonly goOn: Tensor;
  readonly carries: readonly Tensor[];
  readonly rows: readonly Tensor[];
}

export interface LoopResults {
  readonly steps: Tensor;
  readonly carries: Tensor[];
  readonly stacks: Tensor[];
  readonly histories: Tensor[];
}

export interface LoopPlan {
  readonly steps: Tensor;
  readonly length: number;
  readonly reverse: boolean;
  readonly carries: readonly Tensor[];
  readonly sequences: readonly Tensor[];
  readonly withoutHistory?: Loop["withoutHistory"];
}

/** Splits a list laid out as the body's inputs are. */
export function splitLoopInputs<T>(loop: Loop, items: readonly T[]): { carries: T[]; sequences: T[]; captured: T[] } {
  const end = loop.carries + loop.sequences;
  return {
    carries: items.slice(0, loop.carries),
    sequences: items.slice(loop.carries, end),
    captured: items.slice(end),
  };
}

/** Splits a list laid out as the loop's results are. */
export function splitLoopResults<T>(
  loop: Loop,
  items: readonly T[],
): { steps: T; carries: T[]; stacks: T[]; histories: T[] } {
  const end = loop.body.outputs.length;
  return {
    steps: items[0],
    carries: items.slice(1, 1 + loop.carries),
    stacks: items.slice(1 + loop.carries, end),
    histories: items.slice(end),
  };
}

export function loopResultShapes({ body, carries, length }: Loop): Shape[] {
  const carried = body.inputs.slice(0, carries).map((input) => input.shape);
  const rows = body.outputs.slice(1 + carries).map((output) => output.shape);
  return [[], ...carried, ...[...rows, ...carried].map((shape) => [length, ...shape])];
}

/** Whether a loop that is asked for so many `steps` is sure to run its whole length. */
export function takesEveryStep({ body, length }: Loop, steps: Tensor): boolean {
  const [goOn] = body.outputs;
  return steps.isConcrete && steps.item() >= length && goOn.isConcrete && goOn.item() !== 0;
}

export function loopResults(loop: Tensor): Tensor[] {
  return loopResultShapes(loop.op as Op<"loop">).map((_, index) => apply({ kind: "result", index }, [loop]));
}

/**
 * Makes explicit inputs of everything the body uses that does not change from step to step, which also moves
 * the work of computing it out of the loop. Known scalars stay where they are.
 */
export function closeBody(open: Graph): { body: Graph; captured: Tensor[] } {
  const copies = new Map(open.inputs.map((input) => [input, input]));
  const captured: Tensor[] = [];
  const inside = (node: Tensor): Tensor => {
    if (!copies.has(node) && !(node.isConcrete && node.size === 1)) {
      captured.push(node);
      copies.set(node, variable(node.shape, "a value inside a loop"));
    }
    return copies.get(node) ?? node;
  };
  for (const node of dependentNodes(open)) copies.set(node, withInputs(node, node.inputs.map(inside)));
  const outputs = open.outputs.map(inside);
  return { body: { inputs: [...open.inputs, ...captured.map(inside)], outputs }, captured };
}

/** Traces `step` once and returns the results of repeating it. Carries must keep their shapes. */
export function buildLoop(plan: LoopPlan, step: (carries: Tensor[], rows: Tensor[]) => LoopStep): LoopResults {
  const { steps, length, reverse, carries, sequences, withoutHistory } = plan;
  const shapes = [...carries.map((carry) => carry.shape), ...sequences.map((sequence) => sequence.shape.slice(1))];
  const open = traceGraph(shapes, "a value inside scan or whileLoop", (inputs) => {
    const next = step(inputs.slice(0, carries.length), inputs.slice(carries.length));
    return [next.goOn, ...next.carries, ...next.rows];
  });
  const { body, captured } = closeBody(open);
  const op = {
    kind: "loop",
    body,
    length,
    reverse,
    carries: carries.length,
    sequences: sequences.length,
    withoutHistory,
  } as const;
  return splitLoopResults(op, loopResults(record(op, [steps, ...carries, ...sequences, ...captured])));
}
