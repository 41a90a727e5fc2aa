// A function of one row made into a function of many: it is traced once, and its graph is batched.
import { describeValue, EffigyError, withContext } from "../common/errors.js";
import { checkFunctions, checkOptions } from "../common/options.js";
import { mapGraph } from "../compiler/batch.js";
import { type Operand, rowsOf } from "../compiler/batch-rules.js";
import { refusePartialUnpacking } from "../tensor/control.js";
import { tensor } from "../tensor/convert.js";
import { traceGraph } from "../tensor/graph.js";
import { noteRow } from "../tensor/indexing.js";
import { stack } from "../tensor/join.js";
import { moveAxis } from "../tensor/layout.js";
import { isKeyList, Key } from "../tensor/random/key.js";
import { UnknownValueError } from "../tensor/read.js";
import { formatShape, sameShape } from "../tensor/shape.js";
import { Tensor } from "../tensor/tensor.js";
import { type FlatTree, formatPath, isRecord, mapLeaves, type Path, type Tensors, type Tree } from "../tensor/tree.js";
import { type Argument, flattenResult, isNumeric, mapArguments, nameArgument, withArityOf } from "./arguments.js";

/** An axis, or null for none, for a whole tree; or a record or an array with one of these for each of its parts. */
type MappedAxes = number | null | readonly MappedAxes[] | { readonly [name: string]: MappedAxes };

interface VmapOptions {
  /** The axis of the rows in the arguments, or an array with an entry for each argument. By default 0. */
  readonly inAxes?: MappedAxes;
  /** Where the rows go in the result. By default 0. */
  readonly outAxes?: MappedAxes;
}

/** The entry of `axes` that covers the leaf of `tree` at `path`. */
function axisAt(option: string, axes: unknown, root: string, tree: unknown, path: Path): number | null {
  for (let depth = 0; axes !== null && !Number.isInteger(axes); depth++) {
    const names = depth < path.length ? Object.keys(tree as object) : undefined;
    const given = Array.isArray(axes) || isRecord(axes) ? Object.keys(axes) : undefined;
    if (!names || given?.length !== names.length || !names.every((name) => given.includes(name))) {
      const parts = Array.isArray(tree) ? `an array of length ${tree.length}` : `{ ${names?.join(", ")} }`;
      throw new EffigyError(
        `For ${formatPath(root, path.slice(0, depth))}, the ${option} of vmap must be ` +
          `${names ? `a whole number, null or ${parts}` : "a whole number or null"}, but is ` +
          `${isRecord(axes) ? `{ ${given?.join(", ")} }` : describeValue(axes)}.`,
      );
    }
    [axes, tree] = [axes, tree].map((part) => (part as Record<string, unknown>)[path[depth]]);
  }
  return axes as number | null;
}

/** A leaf of the arguments, with its rows first. */
class Rows {
  readonly path: Path;
  readonly values: Tensor | readonly Key[];
  /** Whether it was given as nested arrays, which a function may mistake for a tuple. */
  readonly wasArray: boolean;

  constructor(leaf: unknown, axis: number, path: Path) {
    this.path = path;
    this.wasArray = Array.isArray(leaf);
    if (isKeyList(leaf) && (axis === 0 || axis === -1)) {
      this.values = leaf;
      return;
    }
    const values = isNumeric(leaf) ? tensor(leaf) : undefined;
    if (!values || axis < -values.rank || axis >= values.rank) {
      const what = leaf instanceof Key ? "one random key" : describeValue(values ?? leaf);
      const inArray = path.slice(1).some((step) => typeof step === "number");
      const mend =
        leaf instanceof Key
          ? "Pass splitKey(key, rows) for independent draws. "
          : inArray
            ? "An array of records or tensors is a tuple, not rows: pass a record of arrays, or stack them. "
            : "";
      throw new EffigyError(
        `vmap cannot map axis ${axis} of ${nameArgument(path)}, which is ${what}. ${mend}` +
          "What all the rows share needs null in inAxes, as in vmap(f, { inAxes: [0, null] }).",
      );
    }
    this.values = moveAxis(values, axis, 0);
  }
}

/** A call of the function on one row, given what stands for that row of each mapped leaf. */
type RowCall = (rowOf: (leaf: Rows, index: number) => Tensor | Key) => FlatTree<unknown>;

interface Mapped {
  readonly result: FlatTree<unknown>;
  readonly outputs: readonly Operand[];
}

function allAtOnce(call: RowCall, leaves: readonly Tensor[], size: number): Mapped {
  let result!: FlatTree<unknown>;
  const shapes = leaves.map(({ shape }) => shape.slice(1));
  const graph = traceGraph(shapes, "a row of an argument of vmap", (rows) => {
    result = call(({ wasArray }, i) => {
      noteRow(rows[i], leaves[i]);
      if (wasArray && leaves.length === 1) refusePartialUnpacking("vmap", rows[i], leaves[i]);
      return rows[i];
    });
    return result.leaves;
  });
  const args = leaves.map((value) => ({ value, batched: true }));
  return { result, outputs: mapGraph(graph, args, size) };
}

function isSame(a: Tensor, b: Tensor): boolean {
  return a === b || (a.isConcrete && b.isConcrete && a.values.every((value, i) => Object.is(value, b.values[i])));
}

function oneByOne(call: RowCall, size: number): Mapped {
  const callOn = (row: number): FlatTree<unknown> =>
    call(({ values }) => (values instanceof Tensor ? values.gather(row) : values[row]));
  const result = callOn(0);
  const columns = result.leaves.map((leaf) => [leaf]);
  for (let row = 1; row < size; row++) {
    const own = callOn(row);
    result.leavesOf(own.rebuild(own.leaves), `The result of row ${row} in vmap`).forEach((leaf, i) => {
      if (sameShape(leaf.shape, columns[i][0].shape)) return void columns[i].push(leaf);
      throw new EffigyError(
        `vmap stacks results of one shape, but row 0 gives ${formatShape(columns[i][0].shape)} and row ${row} ` +
          `gives ${formatShape(leaf.shape)}. Pad them, or use a plain loop.`,
      );
    });
  }
  const outputs = columns.map((column) =>
    column.every((leaf) => isSame(leaf, column[0]))
      ? { value: column[0], batched: false }
      : { value: stack(column), batched: true },
  );
  return { result, outputs };
}

function countRows(leaves: readonly Rows[]): number {
  if (leaves.length === 0) throw new EffigyError("vmap needs at least one argument with an axis to map.");
  const [first] = leaves;
  const other = leaves.find(({ values }) => values.length !== first.values.length);
  if (!other) return first.values.length;
  throw new EffigyError(
    `vmap needs the same number of rows everywhere, but ${nameArgument(first.path)} has ${first.values.length} and ` +
      `${nameArgument(other.path)} has ${other.values.length}. What all the rows share needs null in inAxes.`,
  );
}

function mapRows(call: RowCall, leaves: readonly Rows[], size: number): Mapped {
  const tensors = leaves.map(({ values }) => values);
  // A key is part of the graph and not an input to it, so each needs a trace of its own.
  if (!tensors.every((values) => values instanceof Tensor)) return oneByOne(call, size);
  try {
    return allAtOnce(call, tensors, size);
  } catch (error) {
    if (error instanceof UnknownValueError && size > 0) return oneByOne(call, size);
    throw error;
  }
}

function placeRows({ result, outputs }: Mapped, outAxes: MappedAxes, size: number): unknown {
  const tree = result.rebuild(result.leaves);
  let next = 0;
  return mapLeaves(tree, (leaf, path) => {
    if (!(leaf instanceof Tensor)) return leaf;
    const [axis, output] = [axisAt("outAxes", outAxes, "result", tree, path), outputs[next++]];
    const name = formatPath("result", path);
    if (axis !== null)
      return withContext(`The outAxes of vmap, for ${name}`, () => moveAxis(rowsOf(output, size), 0, axis));
    if (!output.batched) return output.value;
    throw new EffigyError(`The outAxes of vmap has null for ${name}, which depends on the row. Give it an axis.`);
  });
}

/**
 * `f` for many rows at once: row i of the result is what `f` gives for row i of the arguments, random draws included.
 * A function that reads its arguments in JavaScript, or is mapped over an array of keys, is called row by row.
 */
export function vmap<Out extends Tree, Args extends unknown[] = Tensor[]>(
  f: (...args: Args) => Out,
  options: VmapOptions = {},
): (...args: { [K in keyof Args]: Args[K] extends Key ? Key | readonly Key[] : Argument<Args[K]> }) => Tensors<Out> {
  checkFunctions("vmap((row) => row.sum())(rows)", f);
  withContext("Write vmap(f, { inAxes, outAxes })", () => checkOptions("vmap", options, ["inAxes", "outAxes"]));
  const { inAxes = 0, outAxes = 0 } = options;
  return withArityOf(f, (...args) => {
    const axes = isRecord(inAxes) ? args.map(() => inAxes) : inAxes;
    const leaves: Rows[] = [];
    const mark = (leaf: unknown, path: Path): unknown => {
      if (leaf === null || leaf === undefined) return leaf;
      const axis = axisAt("inAxes", axes, "arguments", args, path);
      if (axis !== null) return leaves[leaves.push(new Rows(leaf, axis, path)) - 1];
      return isNumeric(leaf) ? tensor(leaf) : leaf;
    };
    const marked = mapArguments(args, mark);
    const call: RowCall = (rowOf) => {
      let next = 0;
      const row = mapArguments(marked, (leaf) => (leaf instanceof Rows ? rowOf(leaf, next++) : leaf));
      return flattenResult("vmap", f(...(row as Args)));
    };
    const size = countRows(leaves);
    return placeRows(mapRows(call, leaves, size), outAxes, size) as Tensors<Out>;
  });
}
