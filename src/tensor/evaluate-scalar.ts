// Runs a formula's graph on one element at a time, in registers, with no allocation per operation.
import { type Graph, sortNodes } from "./graph.js";
import { type Loop, type ScalarFunction, scalarFunctions } from "./primitives.js";
import type { Tensor } from "./tensor.js";

export interface ScalarProgram {
  /** Write the arguments here before each run. */
  readonly inputs: Float64Array;
  /** Returns the graph's first output. */
  readonly run: () => number;
  readonly output: (index: number) => number;
}

const programs = new WeakMap<Graph, ScalarProgram>();

export function scalarProgram(graph: Graph): ScalarProgram {
  if (!programs.has(graph)) programs.set(graph, assemble(graph));
  return programs.get(graph)!;
}

function assemble(graph: Graph): ScalarProgram {
  const nodes = sortNodes([...graph.inputs, ...graph.outputs]);
  const slots = new Map<Tensor, number>();
  let used = 0;
  for (const node of nodes) {
    slots.set(node, used);
    used += node.op.kind === "loop" ? 1 + node.op.carries : 1;
  }
  const registers = new Float64Array(used);
  const instructions: (() => void)[] = [];
  for (const node of nodes) {
    const { op } = node;
    const to = slots.get(node)!;
    const from = node.inputs.map((input) => slots.get(input)!);
    if (op.kind === "constant") registers[to] = op.data[0];
    else if (op.kind === "result") slots.set(node, from[0] + op.index);
    else if (op.kind === "loop") instructions.push(loopInstruction(op, registers, from, to));
    else if (op.kind === "elementwise") {
      const f: ScalarFunction = scalarFunctions[op.name];
      const [a, b = a, c = a] = from;
      instructions.push(() => (registers[to] = f(registers[a], registers[b], registers[c])));
    } else if (op.kind === "formula") {
      const callee = scalarProgram(op.formula.graph());
      instructions.push(() => {
        for (let k = 0; k < from.length; k++) callee.inputs[k] = registers[from[k]];
        registers[to] = callee.run();
      });
    }
  }
  const outputs = graph.outputs.map((output) => slots.get(output)!);
  return {
    inputs: registers.subarray(0, graph.inputs.length),
    output: (index) => registers[outputs[index]],
    run() {
      for (const instruction of instructions) instruction();
      return registers[outputs[0]];
    },
  };
}

function loopInstruction(loop: Loop, registers: Float64Array, [steps, ...from]: number[], to: number): () => void {
  const body = scalarProgram(loop.body);
  return () => {
    const count = Math.min(registers[steps], loop.length);
    for (let k = 0; k < from.length; k++) body.inputs[k] = registers[from[k]];
    for (let k = 0; k < loop.carries; k++) registers[to + 1 + k] = body.inputs[k];
    let taken = 0;
    for (let goOn = true; goOn && taken < count; taken++) {
      goOn = body.run() !== 0;
      for (let k = 0; k < loop.carries; k++) registers[to + 1 + k] = body.output(1 + k);
      for (let k = 0; k < loop.carries; k++) body.inputs[k] = registers[to + 1 + k];
    }
    registers[to] = taken;
  };
}
