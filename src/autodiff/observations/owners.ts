// Which observation each element of a node affects, followed backwards from a graph's outputs. It goes by elements and
// never by shapes, so an axis that merely has the length of the data is not mistaken for it.
import { apply, constant } from "../../tensor/apply.js";
import { range } from "../../tensor/convert.js";
import type { Graph } from "../../tensor/graph.js";
import { dispatch, isElementwise, type Op, type Rules } from "../../tensor/primitives.js";
import { type Shape, sizeOf, splitAround } from "../../tensor/shape.js";
import type { DerivedKind } from "../../tensor/shape-rules.js";
import type { Tensor } from "../../tensor/tensor.js";
import { isDifferentiable } from "../partials.js";
import { activeNodes } from "../reverse.js";

/** For each element, the number of its one owner, or `nobody` or `several`. Never changed once made. */
export type Owners = Float64Array;
export const nobody: number = -1;
export const several: number = -2;

function merge(a: number, b: number): number {
  return a === b || b === nobody ? a : a === nobody ? b : several;
}

/** Each element's own position. */
export function positions(shape: Shape): Tensor {
  return range(sizeOf(shape)).reshape(shape);
}

/** The owners of `size` elements, where each element of `owners` was read from the one that `sources` names. */
function readFrom(owners: Owners, sources: Float64Array, size: number): Owners {
  const merged = new Float64Array(size).fill(nobody);
  for (let i = 0; i < owners.length; i++) merged[sources[i]] = merge(merged[sources[i]], owners[i]);
  return merged;
}

/** As `sumToShape`, but it merges. */
export function mergeToShape(owners: Owners, from: Shape, to: Shape): Owners {
  return owners.length === sizeOf(to) ? owners : readFrom(owners, positions(to).broadcastTo(from).values, sizeOf(to));
}

function stretch(owners: Owners, from: Shape, to: Shape): Owners {
  return constant(owners, from).broadcastTo(to).values;
}

/** For an operation in which any element along `lanes`' axes of length 1 may reach any other. */
function mixing(owners: Owners, node: Shape, lanes: Shape, operand: Shape): Owners {
  return stretch(mergeToShape(owners, node, lanes), lanes, operand);
}

/** `limit` if x is known to be NaN or to lie from 0 to `limit`, as an index does after its guard. */
function guardedUpTo(x: Tensor): number | undefined {
  if (!isElementwise(x, "where")) return undefined;
  const [test, kept, other] = x.inputs;
  if (!isElementwise(test, "equal") || test.inputs[0] !== kept || !other.isConcrete) return undefined;
  const clipped = test.inputs[1];
  if (!other.values.every(Number.isNaN) || !isElementwise(clipped, "minimum")) return undefined;
  const [raised, high] = clipped.inputs;
  const known = (bound: Tensor): number | undefined =>
    bound.isConcrete && bound.size === 1 ? bound.item() : undefined;
  return isElementwise(raised, "maximum") && known(raised.inputs[1]) === 0 ? known(high) : undefined;
}

/** `x.at(rows, labels)` with unknown labels is a flat gather, but each index stays within its own row. */
function withinRows(owners: Owners, [table, indices]: readonly Tensor[]): Owners | undefined {
  if (table.rank !== 1 || !isElementwise(indices, "add") || !indices.inputs[0].isConcrete) return undefined;
  const last = guardedUpTo(indices.inputs[1]);
  if (last === undefined || !Number.isInteger(last) || last < 0) return undefined;
  const starts = indices.inputs[0].broadcastTo(indices.shape).values;
  const width = last + 1;
  if (table.size % width !== 0 || starts.some((at) => at % width !== 0 || at < 0 || at >= table.size)) return undefined;
  const rows = table.size / width;
  const ofRows = readFrom(
    owners,
    starts.map((at) => at / width),
    rows,
  );
  return stretch(ofRows, [rows, 1], [rows, width]);
}

type Args = [node: Tensor, owners: Owners, operand: number];

function broadcasting(_: Op, node: Tensor, owners: Owners, operand: number): Owners {
  return mergeToShape(owners, node.shape, node.inputs[operand].shape);
}

function copying(op: Op<DerivedKind>, { inputs: [x, ...rest] }: Tensor, owners: Owners): Owners {
  return readFrom(owners, apply(op, [positions(x.shape), ...rest]).values, x.size);
}

function byUnknownIndices(node: Tensor, owners: Owners, axis: number, made: number, taken: number): Owners {
  const [before, length, after] = splitAround(node.shape, axis, made);
  return mixing(owners, [before, length, after], [before, 1, after], splitAround(node.inputs[0].shape, axis, taken));
}

function wholeMatrices(_: Op, node: Tensor, owners: Owners, operand: number): Owners {
  const { shape } = node.inputs[operand];
  return mixing(owners, node.shape, [...shape.slice(0, -2), 1, 1], shape);
}

const rules = {
  elementwise: broadcasting,
  formula: broadcasting,
  broadcast: broadcasting,
  reshape: (_, __, owners) => owners,
  transpose: copying,
  slice: copying,
  concat({ axis }, { inputs, shape }, owners, operand) {
    const start = inputs.slice(0, operand).reduce((sum, part) => sum + part.shape[axis], 0);
    return apply({ kind: "slice", axis, start, length: inputs[operand].shape[axis] }, [constant(owners, shape)]).values;
  },
  gather(op, node, owners) {
    const indices = node.inputs[1];
    if (indices.isConcrete) return copying(op, node, owners);
    return withinRows(owners, node.inputs) ?? byUnknownIndices(node, owners, op.axis, indices.rank, 1);
  },
  scatter({ axis }, node, owners) {
    const indices = node.inputs[1];
    if (!indices.isConcrete) return byUnknownIndices(node, owners, axis, 1, indices.rank);
    return apply({ kind: "gather", axis }, [constant(owners, node.shape), indices]).values;
  },
  reduce: (_, node, owners) => stretch(owners, node.shape, node.inputs[0].shape),
  cumsum: ({ axis }, { shape }, owners) => mixing(owners, shape, shape.with(axis, 1), shape),
  matMul({ transposeA, transposeB }, node, owners, operand) {
    const { shape } = node.inputs[operand];
    const batch = shape.slice(0, -2);
    const lane = node.shape.slice(-2).with(1 - operand, 1);
    const merged = mergeToShape(owners, node.shape, [...batch, ...lane]);
    return stretch(merged, [...batch, ...([transposeA, transposeB][operand] ? lane.toReversed() : lane)], shape);
  },
  cholesky: wholeMatrices,
  triangularSolve: wholeMatrices,
} satisfies Partial<Rules<Args, Owners>>;

type Followed = keyof typeof rules;

/** The owners of an operand, by way of this node alone. A primitive with no rule, such as a loop, mixes everything. */
export function operandOwners(node: Tensor, owners: Owners, operand: number): Owners {
  const { size } = node.inputs[operand];
  if (!(node.op.kind in rules)) return new Float64Array(size).fill(several);
  if (node.size === 0 || size === 0) return new Float64Array(size).fill(nobody);
  return dispatch<Args, Owners, Followed>(rules, node.op as Op<Followed>, node, owners, operand);
}

/** The owners of each node through which a gradient flows, given those of the outputs. */
export function followOwners(graph: Graph, ofOutputs: readonly Owners[]): Map<Tensor, Owners> {
  const { nodes, active } = activeNodes(graph);
  const found = new Map<Tensor, Owners>();
  function add(node: Tensor, owners: Owners): void {
    const earlier = found.get(node);
    found.set(node, earlier && earlier !== owners ? earlier.map((owner, i) => merge(owner, owners[i])) : owners);
  }
  graph.outputs.forEach((output, i) => active.has(output) && add(output, ofOutputs[i]));
  for (const node of nodes.reverse()) {
    const owners = found.get(node);
    if (!owners) continue;
    node.inputs.forEach((input, i) => {
      if (active.has(input) && isDifferentiable(node, i)) add(input, operandOwners(node, owners, i));
    });
  }
  return found;
}
