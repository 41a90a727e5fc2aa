// What each primitive means, in plain float64 loops. Eager tensors and the reference back end both run on this.
import { scalarProgram } from "./evaluate-scalar.js";
import { choleskyInto, eachMatrix, matMulInto, triangularSolveInto } from "./evaluate-matrix.js";
import { type Graph, sortNodes } from "./graph.js";
import { loopResultShapes } from "./loop.js";
import {
  dispatch,
  type ElementwiseName,
  type Loop,
  type Op,
  type Rules,
  type ScalarFunction,
  scalarFunctions,
} from "./primitives.js";
import { fillVariates } from "./random/variates.js";
import { broadcastStrides, type Shape, sizeOf, splitAround, stridesOf } from "./shape.js";
import type { DerivedKind } from "./shape-rules.js";
import type { Tensor } from "./tensor.js";

type Values = Float64Array;
type ArrayKind = Exclude<DerivedKind, "loop" | "result">;

/** Calls `visit` with the row-major position and the strided offset of each element of `shape`. */
export function eachOffset(shape: Shape, strides: readonly number[], visit: (flat: number, at: number) => void): void {
  const position = shape.map(() => 0);
  for (let flat = 0, at = 0, size = sizeOf(shape); flat < size; flat++) {
    visit(flat, at);
    for (let axis = shape.length - 1; axis >= 0; axis--) {
      at += strides[axis];
      if (++position[axis] < shape[axis]) break;
      at -= strides[axis] * shape[axis];
      position[axis] = 0;
    }
  }
}

/** As `eachOffset`, for the first element of each run along the last axis, whose length and stride come too. */
function eachRun(
  shape: Shape,
  strides: readonly number[],
  visit: (flat: number, at: number, length: number, stride: number) => void,
): void {
  const [length, stride] = [shape.at(-1) ?? 1, strides.at(-1) ?? 0];
  eachOffset(shape.slice(0, -1), strides, (run, at) => visit(run * length, at, length, stride));
}

function readStrided(values: Values, shape: Shape, strides: readonly number[]): Values {
  const out = new Float64Array(sizeOf(shape));
  eachRun(shape, strides, (flat, at, length, stride) => {
    for (let i = 0; i < length; i++) out[flat + i] = values[at + i * stride];
  });
  return out;
}

type ArrayFunction = (out: Values, a: Values, stepA: number, b: Values, stepB: number) => void;

/** Most work on data is arithmetic. In a loop of its own it needs no call, and no boxed number, for each element. */
const arithmetic: Partial<Record<ElementwiseName, ArrayFunction>> = {
  add(out, a, stepA, b, stepB) {
    for (let i = 0; i < out.length; i++) out[i] = a[i * stepA] + b[i * stepB];
  },
  sub(out, a, stepA, b, stepB) {
    for (let i = 0; i < out.length; i++) out[i] = a[i * stepA] - b[i * stepB];
  },
  mul(out, a, stepA, b, stepB) {
    for (let i = 0; i < out.length; i++) out[i] = a[i * stepA] * b[i * stepB];
  },
  mulOrZero(out, a, stepA, b, stepB) {
    for (let i = 0; i < out.length; i++) out[i] = a[i * stepA] === 0 ? 0 : a[i * stepA] * b[i * stepB];
  },
  div(out, a, stepA, b, stepB) {
    for (let i = 0; i < out.length; i++) out[i] = a[i * stepA] / b[i * stepB];
  },
};

/** Each operand at the node's full size, or left as one element. */
function stretched(node: Tensor, args: Values[]): Values[] {
  return args.map((values, i) =>
    values.length === 1 || values.length === node.size
      ? values
      : readStrided(values, node.shape, broadcastStrides(node.inputs[i].shape, node.shape)),
  );
}

function clampIndex(index: number, length: number): number {
  return index > 0 ? Math.min(Math.trunc(index), length - 1) : 0;
}

/** Pairs each element of a gathered tensor with its place in the table. */
export function eachPick(
  table: Shape,
  axis: number,
  indices: Values,
  visit: (picked: number, at: number) => void,
): void {
  const [outer, length, inner] = splitAround(table, axis);
  for (let o = 0, picked = 0; o < outer; o++) {
    for (let k = 0; k < indices.length; k++) {
      const row = (o * length + clampIndex(indices[k], length)) * inner;
      for (let i = 0; i < inner; i++) visit(picked++, row + i);
    }
  }
}

const valueRules: Rules<[node: Tensor, args: Values[]], Values, ArrayKind> = {
  elementwise({ name }, node, args) {
    const f: ScalarFunction = scalarFunctions[name];
    const [a, b = a, c = a] = stretched(node, args);
    const [stepA, stepB, stepC] = [Number(a.length > 1), Number(b.length > 1), Number(c.length > 1)];
    const out = new Float64Array(node.size);
    if (arithmetic[name]) arithmetic[name](out, a, stepA, b, stepB);
    else for (let i = 0; i < out.length; i++) out[i] = f(a[i * stepA], b[i * stepB], c[i * stepC]);
    return out;
  },
  formula({ formula }, node, args) {
    const { inputs, run } = scalarProgram(formula.graph());
    const operands = stretched(node, args);
    const out = new Float64Array(node.size);
    for (let i = 0; i < out.length; i++) {
      for (let k = 0; k < operands.length; k++) inputs[k] = operands[k][operands[k].length > 1 ? i : 0];
      out[i] = run();
    }
    return out;
  },
  reshape: (_, __, [x]) => x,
  broadcast: ({ shape }, node, [x]) => readStrided(x, shape, broadcastStrides(node.inputs[0].shape, shape)),
  transpose({ permutation }, node, [x]) {
    const strides = stridesOf(node.inputs[0].shape);
    const permuted = permutation.map((axis) => strides[axis]);
    return readStrided(x, node.shape, permuted);
  },
  slice({ axis, start }, node, [x]) {
    const strides = stridesOf(node.inputs[0].shape);
    return readStrided(x.subarray(start * strides[axis]), node.shape, strides);
  },
  concat({ axis }, node, parts) {
    const out = new Float64Array(node.size);
    const [outer] = splitAround(node.shape, axis);
    for (let o = 0, at = 0; o < outer; o++) {
      for (const part of parts) {
        const block = part.length / outer;
        for (let i = 0; i < block; i++) out[at++] = part[o * block + i];
      }
    }
    return out;
  },
  gather({ axis }, node, [table, indices]) {
    const out = new Float64Array(node.size);
    eachPick(node.inputs[0].shape, axis, indices, (picked, at) => (out[picked] = table[at]));
    return out;
  },
  scatter({ axis }, node, [updates, indices]) {
    const out = new Float64Array(node.size);
    eachPick(node.shape, axis, indices, (picked, at) => (out[at] += updates[picked]));
    return out;
  },
  reduce({ name }, node, [x]) {
    const out = new Float64Array(node.size).fill(name === "sum" ? 0 : -Infinity);
    const { shape } = node.inputs[0];
    eachRun(shape, broadcastStrides(node.shape, shape), (flat, at, length, stride) => {
      if (name === "sum") for (let i = 0; i < length; i++, at += stride) out[at] += x[flat + i];
      else for (let i = 0; i < length; i++, at += stride) out[at] = Math.max(out[at], x[flat + i]);
    });
    return out;
  },
  cumsum({ axis, reverse }, node, [x]) {
    const out = x.slice();
    const [outer, length, inner] = splitAround(node.shape, axis);
    for (let o = 0; o < outer; o++) {
      for (let k = 1; k < length; k++) {
        const row = (o * length + (reverse ? length - 1 - k : k)) * inner;
        for (let i = row; i < row + inner; i++) out[i] += out[reverse ? i + inner : i - inner];
      }
    }
    return out;
  },
  matMul: (op, node, args) => eachMatrix(node, args, (out, a, b) => matMulInto(out, a, b, op)),
  cholesky: (_, node, args) => eachMatrix(node, args, choleskyInto),
  triangularSolve: ({ transpose }, node, args) =>
    eachMatrix(node, args, (out, l, b) => triangularSolveInto(out, l, b, transpose)),
  random(op, node, args) {
    const out = new Float64Array(node.size);
    fillVariates(op, args, out);
    return out;
  },
};

/** Stacks that are not `wanted` are left empty, since the bound on the steps may be huge. */
function runLoop(loop: Loop, [[steps], ...args]: Values[], wanted: (index: number) => boolean = () => true): Values[] {
  const { body, carries, sequences, length, reverse } = loop;
  const step = interpret(body);
  const stacks = loopResultShapes(loop)
    .slice(1 + carries)
    .map((shape, i) => new Float64Array(wanted(1 + carries + i) ? sizeOf(shape) : 0));
  const count = clampIndex(steps, length + 1);
  let state = args.slice(0, carries);
  let taken = 0;
  for (let goOn = true; goOn && taken < count; taken++) {
    const t = reverse ? count - 1 - taken : taken;
    const rest = args.slice(carries).map((values, i) => {
      const { size } = body.inputs[carries + i];
      return i < sequences ? values.subarray(t * size, (t + 1) * size) : values;
    });
    const [flag, ...outputs] = step([...state, ...rest]);
    [...outputs.slice(carries), ...state].forEach((row, i) => stacks[i].length && stacks[i].set(row, t * row.length));
    state = outputs.slice(0, carries);
    goOn = flag[0] !== 0;
  }
  return [Float64Array.of(taken), ...state, ...stacks];
}

/** Prepares a graph to be run node by node. The results may share memory with the arguments. */
export function interpret(graph: Graph): (args: readonly Values[]) => Values[] {
  const nodes = sortNodes(graph.outputs);
  const read = new Set(
    nodes.flatMap(({ op, inputs }) => (op.kind === "result" ? [`${inputs[0].id} ${op.index}`] : [])),
  );
  const isRead = (loop: Tensor) => (index: number) => read.has(`${loop.id} ${index}`);
  return (args) => {
    const values = new Map(graph.inputs.map((input, i) => [input, args[i]]));
    const loops = new Map<Tensor, Values[]>();
    const valueOf = (node: Tensor): Values => values.get(node) ?? node.values;
    for (const node of nodes) {
      const { op, inputs } = node;
      if (op.kind === "constant" || op.kind === "variable") continue;
      if (op.kind === "loop") loops.set(node, runLoop(op, inputs.map(valueOf), isRead(node)));
      else if (op.kind === "result") values.set(node, loops.get(inputs[0])![op.index]);
      else values.set(node, dispatch(valueRules, op, node, inputs.map(valueOf)));
    }
    return graph.outputs.map(valueOf);
  };
}

/** So that a loop runs once, however many of its results are asked for. */
const finishedLoops = new WeakMap<Tensor, Values[]>();

/** The value of a node whose operands are all known. */
export function evaluateNode(node: Tensor): Values {
  const valuesOf = ({ inputs }: Tensor): Values[] => inputs.map((input) => input.values);
  if (node.op.kind !== "result") return dispatch(valueRules, node.op as Op<ArrayKind>, node, valuesOf(node));
  const [loop] = node.inputs;
  if (!finishedLoops.has(loop)) finishedLoops.set(loop, runLoop(loop.op as Op<"loop">, valuesOf(loop)));
  return finishedLoops.get(loop)![node.op.index];
}
