// Evaluates a tensor at every setting of the variables that each of its elements reads, for all elements at once.
// Variables that no element reads together get one colour and move in step, as in the compression of sparse Jacobians
// (Curtis, Powell and Reid 1974). A plate then needs one colour and a chain two, however long they are.
import { callBatched } from "../../compiler/batch.js";
import { rowsOf } from "../../compiler/batch-rules.js";
import { constant } from "../../tensor/apply.js";
import { sizeOf, stridesOf } from "../../tensor/shape.js";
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
  return rowsOf(result, cells).reshape([...sizes, root.size]);
}
