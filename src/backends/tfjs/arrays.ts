// The primitives that move or combine elements. Most view their operand as three axes: before, along and after.
import type { Op, Rules } from "../../tensor/primitives.js";
import { type Shape, sizeOf, splitAround } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Builder, Value } from "./builder.js";
import { elementwiseRules } from "./elementwise.js";
import { checkAxisLength } from "./float32.js";
import type { Operand, Pointwise } from "./pointwise.js";
import { formulaKernels } from "./transcendental.js";

/** No running total takes in more terms than this, so that rounding grows with the logarithm of their number. */
const longestRun = 256;

/** Drops axes of length 1 and merges those that stay together, which often leaves nothing to do. */
function transpose(builder: Builder, x: Value, shape: Shape, permutation: readonly number[]): Value {
  const long = [...shape.keys()].filter((axis) => shape[axis] > 1);
  const runs: number[][] = [];
  for (const axis of permutation.filter((axis) => shape[axis] > 1)) {
    const run = runs.at(-1);
    if (run && long[long.indexOf(axis) - 1] === run.at(-1)) run.push(axis);
    else runs.push([axis]);
  }
  if (runs.length < 2) return x;
  const stored = runs.toSorted((a, b) => a[0] - b[0]);
  const lengthOf = (run: number[]): number => sizeOf(run.map((axis) => shape[axis]));
  const perm = runs.map((run) => stored.indexOf(run));
  return builder.kernel("Transpose", { x: builder.numbers(x, stored.map(lengthOf)) }, runs.map(lengthOf), { perm });
}

function reduceRows(builder: Builder, name: "Sum" | "Max", x: Value, rows: number, length: number): Value {
  if (name === "Max" || length <= longestRun) {
    const attributes = { [name === "Max" ? "reductionIndices" : "axis"]: [1], keepDims: false };
    return builder.kernel(name, { x: builder.numbers(x, [rows, length]) }, [rows], attributes);
  }
  let run = longestRun;
  while (length % run !== 0) run--;
  if (run >= 16) {
    return reduceRows(builder, name, reduceRows(builder, name, x, (rows * length) / run, run), rows, length / run);
  }
  const padded = Math.ceil(length / longestRun) * longestRun;
  const parts = [builder.numbers(x, [rows, length]), builder.filled(0, [rows, padded - length])];
  return reduceRows(builder, name, builder.kernel("Concat", parts, [rows, padded], { axis: 1 }), rows, padded);
}

/** Indices as a flat list of integers, clamped into range. */
function positions(p: Pointwise, indices: Operand, length: number, shape: Shape): Value {
  checkAxisLength(length);
  const clamped = p.select(p.call("Less", 0, indices), p.call("Minimum", indices, length - 1), 0);
  return p.builder.view(p.builder.cast(clamped.value, "int32"), shape);
}

/** A stack of matrices, as one axis of the length that `batch` has. */
function matrices(p: Pointwise, x: Operand, batch: Shape, transposed: boolean): Value {
  const [rows, columns] = x.shape.slice(-2);
  const shape = [sizeOf(batch), rows, columns];
  const all = p.stretch(x, [...batch, rows, columns]);
  if (!transposed) return p.builder.numbers(all, shape);
  return p.builder.numbers(transpose(p.builder, all, shape, [0, 2, 1]), [shape[0], columns, rows]);
}

/** The wasm product remembers its right operand by address, and overruns it if it comes again with another shape. */
function ownCopy(builder: Builder, x: Value): Value {
  return builder.kernel("Multiply", { a: x, b: builder.filled(1) }, x.shape);
}

export type ArrayKind = Exclude<
  Op["kind"],
  "constant" | "variable" | "loop" | "result" | "random" | "cholesky" | "triangularSolve"
>;

export const arrayRules: Rules<[p: Pointwise, operands: Operand[], node: Tensor], Value, ArrayKind> = {
  elementwise: ({ name }, p, [a, b, c]) => elementwiseRules[name](p, a, b, c).value,
  formula: ({ formula }, p, [x]) => formulaKernels.get(formula.name)!(p, x).value,
  reshape: (_, __, [x]) => x.value,
  broadcast: ({ shape }, p, [x]) => p.stretch(x, shape),
  transpose: ({ permutation }, { builder }, [x]) => transpose(builder, x.value, x.shape, permutation),
  slice({ axis, start, length }, { builder }, [x]) {
    const [outer, whole, inner] = splitAround(x.shape, axis);
    const size = [outer, length * inner];
    const input = builder.numbers(x.value, [outer, whole * inner]);
    return builder.kernel("Slice", { x: input }, size, { begin: [0, start * inner], size });
  },
  concat({ axis }, { builder }, parts, node) {
    const [outer] = splitAround(node.shape, axis);
    const inputs = parts.map(({ value, shape }) => builder.numbers(value, [outer, sizeOf(shape) / outer]));
    return inputs.length === 1 ? inputs[0] : builder.kernel("Concat", inputs, [outer, node.size / outer], { axis: 1 });
  },
  gather({ axis }, p, [table, picks]) {
    const { builder } = p;
    const [outer, length, inner] = splitAround(table.shape, axis);
    const count = sizeOf(picks.shape);
    if (builder.device.name !== "wasm") {
      const x = builder.numbers(table.value, [outer, length, inner]);
      const indices = positions(p, picks, length, [count]);
      return builder.kernel("GatherV2", { x, indices }, [outer, count, inner], { axis: 1, batchDims: 0 });
    }
    // Here GatherV2 works out the place of each element, and GatherNd copies whole rows.
    const rows = transpose(builder, table.value, [outer, length, inner], [1, 0, 2]);
    const inputs = {
      params: builder.numbers(rows, [length, outer * inner]),
      indices: positions(p, picks, length, [count, 1]),
    };
    return transpose(
      builder,
      builder.kernel("GatherNd", inputs, [count, outer * inner]),
      [count, outer, inner],
      [1, 0, 2],
    );
  },
  scatter({ axis, length }, p, [updates, picks]) {
    const { builder } = p;
    const [outer, count, inner] = splitAround(updates.shape, axis, picks.shape.length);
    const rows = transpose(builder, updates.value, [outer, count, inner], [1, 0, 2]);
    const inputs = {
      indices: positions(p, picks, length, [count, 1]),
      updates: builder.numbers(rows, [count, outer * inner]),
    };
    const shape = [length, outer * inner];
    return transpose(builder, builder.kernel("ScatterNd", inputs, shape, { shape }), [length, outer, inner], [1, 0, 2]);
  },
  reduce({ name, axes }, p, [x], node) {
    const { builder } = p;
    const order = [...[...x.shape.keys()].filter((axis) => !axes.includes(axis)), ...axes];
    const rows = { value: transpose(builder, x.value, x.shape, order), shape: x.shape };
    const reduced = (kernel: "Sum" | "Max", { value }: Operand): Operand => ({
      value: reduceRows(builder, kernel, value, node.size, sizeOf(x.shape) / node.size),
      shape: node.shape,
    });
    if (name === "sum") return reduced("Sum", rows).value;
    let largest = reduced("Max", rows);
    if (builder.device.name === "webgl") {
      // Its search starts from −1e20, so what lies below that is found again at a smaller scale.
      const farDown = p.call("Multiply", reduced("Max", p.call("Multiply", rows, 2 ** -64)), 2 ** 64);
      largest = p.select(p.call("Less", largest, -1e19), farDown, largest);
    }
    // Max passes over a NaN.
    return p.select(reduced("Max", p.call("IsNan", rows)), NaN, largest).value;
  },
  cumsum({ axis, reverse }, { builder }, [x]) {
    const [outer, length, inner] = splitAround(x.shape, axis);
    if (length === 1) return x.value;
    const shape = [outer * inner, length];
    const rows = builder.numbers(transpose(builder, x.value, [outer, length, inner], [0, 2, 1]), shape);
    // WebGPU's reverse sum reuses the shader of whichever length it met first.
    const flips = reverse && builder.device.name === "webgpu";
    const flipped = (y: Value): Value => (flips ? builder.kernel("Reverse", { x: y }, shape, { dims: [1] }) : y);
    const attributes = { axis: 1, exclusive: false, reverse: reverse && !flips };
    const sums = flipped(builder.kernel("Cumsum", { x: flipped(rows) }, shape, attributes));
    return transpose(builder, sums, [outer, inner, length], [0, 2, 1]);
  },
  // The quick wasm kernel takes no transposed operand, and a known one is transposed only once.
  matMul({ transposeA, transposeB }, p, [a, b], node) {
    const batch = node.shape.slice(0, -2);
    const inputs = { a: matrices(p, a, batch, transposeA), b: matrices(p, b, batch, transposeB) };
    const [count, rows, depth] = inputs.a.shape;
    if (node.shape[node.rank - 1] === 1 && depth > longestRun) {
      // A long inner product may be a log density, so it is summed as carefully as one.
      const terms = p.call(
        "Multiply",
        { value: inputs.a, shape: inputs.a.shape },
        { value: inputs.b, shape: [count, 1, depth] },
      );
      return reduceRows(p.builder, "Sum", terms.value, count * rows, depth);
    }
    if (p.builder.device.name === "wasm") inputs.b = ownCopy(p.builder, inputs.b);
    const shape = [sizeOf(batch), ...node.shape.slice(-2)];
    return p.builder.kernel("BatchMatMul", inputs, shape, { transposeA: false, transposeB: false });
  },
};
