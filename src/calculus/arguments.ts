// What `vmap` and `jit` take and give. Their functions have any number of arguments, and not all need be numeric.
import { describeValue, EffigyError } from "../common/errors.js";
import { isList, type NumericData, type TensorLike } from "../tensor/convert.js";
import { isForeignTensor } from "../tensor/foreign.js";
import { Key } from "../tensor/random/key.js";
import { Tensor } from "../tensor/tensor.js";
import { type FlatTree, flattenTree, formatPath, mapLeaves, type Path, refuseEffects } from "../tensor/tree.js";

/** What may be passed for a parameter. Numbers arrive as tensors, so nothing may for one that is declared a number. */
export type Argument<T> = TensorLike extends T
  ? TensorLike
  : T extends Tensor
    ? TensorLike
    : T extends boolean | Key | ((...args: never) => unknown)
      ? T
      : T extends NumericData
        ? never
        : T extends object
          ? { readonly [K in keyof T]: Argument<T[K]> }
          : T;

/** Whether a leaf becomes a tensor. A lone boolean does not, since `if` would take any tensor for true. */
export function isNumeric(leaf: unknown): leaf is TensorLike {
  if (leaf instanceof Tensor || typeof leaf === "number") return true;
  if (!isList(leaf)) return isForeignTensor(leaf);
  return typeof leaf[0] !== "string" && typeof leaf[0] !== "function" && !(leaf[0] instanceof Key);
}

/** Copies a list of arguments with other leaves. A path starts with the argument's position. */
export function mapArguments(args: readonly unknown[], f: (leaf: unknown, path: Path) => unknown): unknown[] {
  return args.map((arg, position) => mapLeaves(arg, f, [position]));
}

/** So that a derivative can still refuse a function of several arguments by name. */
export function withArityOf<Wrapper extends object>(f: { length: number }, wrapper: Wrapper): Wrapper {
  return Object.defineProperty(wrapper, "length", { value: f.length });
}

export function nameArgument(path: Path): string {
  return formatPath("arguments", path);
}

export function flattenResult(owner: string, result: unknown): FlatTree<unknown> {
  refuseEffects(result);
  mapLeaves(result, (leaf, path) => {
    if (isNumeric(leaf) || typeof leaf === "boolean" || leaf === null || leaf === undefined) return;
    throw new EffigyError(
      `The function given to ${owner} must return tensors, alone or in plain records and arrays, but ` +
        `${formatPath("result", path)} is ${leaf instanceof Key ? "a random key" : describeValue(leaf)}.`,
    );
  });
  const tree = flattenTree(result);
  // A comparison that is returned has been put to use, though it is only its copy that goes further.
  for (const leaf of tree.leaves) leaf.used = true;
  return tree;
}
