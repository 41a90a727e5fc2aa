// Runs a formula's graph on one element at a time, in registers, with no allocation per operation.
import { type Graph, sortNodes } from "./graph.js";
import { type ElementwiseName, type Loop, type ScalarFunction, scalarFunctions } from "./primitives.js";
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

/** These are done in place, since a call for each would box its numbers. An instruction names one by its position. */
const arithmetic: readonly ElementwiseName[] = ["mul", "add", "sub", "div", "neg", "mulOrZero"];

/** An instruction is an operation, a target and two operands; or −1 and the number of a call. */
function execute(code: readonly number[], calls: readonly (() => void)[], registers: Float64Array): void {
  for (let at = 0; at < code.length; at += 4) {
    const operation = code[at];
    const to = code[at + 1];
    const a = registers[code[at + 2]];
    const b = registers[code[at + 3]];
    if (operation === 0) registers[to] = a * b;
    else if (operation === 1) registers[to] = a + b;
    else if (operation === 2) registers[to] = a - b;
    else if (operation === 3) registers[to] = a / b;
    else if (operation === 4) registers[to] = -a;
    else if (operation === 5) registers[to] = a === 0 ? 0 : a * b;
    else calls[to]();
  }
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
  const code: number[] = [];
  const calls: (() => void)[] = [];
  const call = (action: () => void): unknown => code.push(-1, calls.push(action) - 1, 0, 0);
  for (const node of nodes) {
    const { op } = node;
    const to = slots.get(node)!;
    const from = node.inputs.map((input) => slots.get(input)!);
    if (op.kind === "constant") registers[to] = op.data[0];
    else if (op.kind === "result") slots.set(node, from[0] + op.index);
    else if (op.kind === "loop") call(loopInstruction(op, registers, from, to));
    else if (op.kind === "elementwise") {
      const f: ScalarFunction = scalarFunctions[op.name];
      const [a, b = a, c = a] = from;
      if (arithmetic.includes(op.name)) code.push(arithmetic.indexOf(op.name), to, a, b);
      else call(() => void (registers[to] = f(registers[a], registers[b], registers[c])));
    } else if (op.kind === "formula") {
      const callee = scalarProgram(op.formula.graph());
      call(() => {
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
      execute(code, calls, registers);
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
