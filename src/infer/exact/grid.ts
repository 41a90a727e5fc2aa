// Evaluates a tensor at every setting of the variables that each of its elements reads, for all elements at once.
// Variables that no element reads together get one colour and move in step, as in the compression of sparse Jacobians
// (Curtis, Powell and Reid 1974). A plate then needs one colour and a chain two, however long they are.
import { callBatched } from "../../compiler/batch.js";
import { rowsOf } from "../../compiler/batch-rules.js";
import { constant } from "../../tensor/apply.js";
import { sortNodes, withInputs } from "../../tensor/graph.js";
import { sliceAxis } from "../../tensor/indexing.js";
import { isElementwise } from "../../tensor/primitives.js";
import { sizeOf, splitAround, stridesOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Scope, Variable } from "./variables.js";

export interface Colouring {
  readonly colours: ReadonlyMap<number, number>;
  /** For each colour, the size of its variables. */
  readonly sizes: readonly number[];
}

/** Greedy, in program order. */
export function colour(scopes: Iterable<Scope>, variables: readonly Variable[]): Colouring {
  const memberships = new Map<number, Scope[]>();
  for (const scope of scopes) {
    for (const v of scope) if (!memberships.get(v)?.push(scope)) memberships.set(v, [scope]);
  }
  const colours = new Map<number, number>();
  const sizes: number[] = [];
  for (const v of Int32Array.from(memberships.keys()).sort()) {
    const taken: boolean[] = [];
    for (const scope of memberships.get(v)!) {
      for (const other of scope) if (colours.has(other)) taken[colours.get(other)!] = true;
    }
    const free = sizes.findIndex((size, c) => size === variables[v].size && !taken[c]);
    colours.set(v, free >= 0 ? free : sizes.push(variables[v].size) - 1);
  }
  return { colours, sizes };
}

/** A tensor, with the nodes at which its dependence on the variables begins. */
export interface Expression {
  readonly root: Tensor;
  /** Each with the variable that each of its elements is. */
  readonly views: ReadonlyMap<Tensor, ArrayLike<number>>;
  /** The rest of what it reads, which no variable affects. */
  readonly others: readonly Tensor[];
}

/** A known tensor, cut to length 1 along each axis on which it does not change. */
function compact(known: Tensor): Tensor {
  return known.shape.reduce((rest, length, axis) => {
    const [[, , inner], { values }] = [splitAround(rest.shape, axis), rest];
    const isFlat = length > 1 && values.every((x, i) => x === values[i - (Math.floor(i / inner) % length) * inner]);
    return isFlat ? sliceAxis(rest, axis, 0, 1) : rest;
  }, known);
}

/** In a plate, all the elements of one cell pick the same entry. It is picked once, and broadcast. */
function shareChoices(result: Tensor, others: ReadonlySet<Tensor>): Tensor {
  const copies = new Map<Tensor, Tensor>();
  for (const node of sortNodes([result], (node) => (others.has(node) ? [] : node.inputs))) {
    if (others.has(node) || node.inputs.length === 0) continue;
    const inputs = node.inputs.map((input) => copies.get(input) ?? input);
    const at = node.op.kind === "gather" ? 1 : isElementwise(node, "where") ? 0 : -1;
    if (inputs[at]?.isConcrete) inputs[at] = compact(inputs[at]);
    const copy = withInputs(node, inputs);
    copies.set(node, node.op.kind === "loop" ? copy : copy.broadcastTo(node.shape));
  }
  return copies.get(result) ?? result;
}

/** The result has an axis for each colour, and then one for the elements of the root. */
export function evaluateOnGrid(
  { root, views, others }: Expression,
  { colours, sizes }: Colouring,
  variables: readonly Variable[],
): Tensor {
  const [cells, strides] = [sizeOf(sizes), stridesOf(sizes)];
  const settings = [...views].map(([{ size, shape }, members]) => {
    const values = new Float64Array(cells * size);
    for (let i = 0; i < size; i++) {
      const [{ low, high }, c] = [variables[members[i]], colours.get(members[i])];
      for (let cell = 0; cell < cells; cell++) {
        values[cell * size + i] =
          c === undefined ? low : Math.min(low + (Math.floor(cell / strides[c]) % sizes[c]), high);
      }
    }
    return { value: constant(values, [cells, ...shape]), batched: true };
  });
  const args = [...settings, ...others.map((value) => ({ value, batched: false }))];
  const [result] = callBatched({ inputs: [...views.keys(), ...others], outputs: [root] }, args, cells);
  return shareChoices(rowsOf(result, cells), new Set(others)).reshape([...sizes, root.size]);
}
