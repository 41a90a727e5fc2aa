// Records and tuples of tensors, as loops carry them and derivatives take them.
import { describeValue, EffigyError } from "../common/errors.js";
import { isList, type NumericData, tensor, type TensorLike } from "./convert.js";
import { isForeignTensor } from "./foreign.js";
import { isKeyList } from "./random/key.js";
import { Tensor } from "./tensor.js";

/** A tensor, or tuples and records of trees. An array of plain numbers is one tensor, not a tuple. */
export type Tree = number | boolean | null | undefined | readonly [] | object;

/** A tree with each leaf converted. The whole of `TensorLike`, which a gradient accepts, is one leaf. */
export type Tensors<T> = TensorLike extends T
  ? Tensor
  : T extends Tensor | NumericData
    ? Tensor
    : T extends object
      ? { -readonly [K in keyof T]: Tensors<T[K]> }
      : T;

/** What may stand in for a tree of the same structure. */
export type TensorsLike<T> = TensorLike extends T
  ? TensorLike
  : T extends Tensor | NumericData
    ? TensorLike
    : T extends object
      ? { readonly [K in keyof T]: TensorsLike<T[K]> }
      : T;

export interface FlatTree<T> {
  readonly leaves: Tensor[];
  /** The tree with other leaves. */
  rebuild(leaves: readonly Tensor[]): Tensors<T>;
  /** The leaves of another tree, which must have this one's structure. `what` names it in the error. */
  leavesOf(other: unknown, what: string): Tensor[];
}

function isPlainData(value: unknown): boolean {
  if (Array.isArray(value)) return value.every(isPlainData);
  return typeof value !== "object" || value === null || isList(value);
}

/** A generator has no fields, so it would pass for an empty record. */
export function refuseEffects(value: unknown): void {
  if (typeof value !== "object" || value === null || !(Symbol.iterator in value && "next" in value)) return;
  throw new EffigyError(
    "The functions given to cond, scan, whileLoop and the derivatives compute tensors, and cannot be generators or " +
      "hold effects. Sample before the call, and observe what it returns; or write a plain for loop, or use sequence.",
  );
}

type Structure = "leaf" | null | undefined | Structure[] | { [name: string]: Structure };

function structureOf(tree: unknown): Structure {
  if (tree === null || tree === undefined) return tree;
  if (tree instanceof Tensor || isForeignTensor(tree) || isPlainData(tree)) return "leaf";
  refuseEffects(tree);
  return mapChildren(tree, structureOf) as Structure;
}

function mapChildren<T>(tree: object, f: (child: T, name: string | number) => unknown): unknown {
  if (Array.isArray(tree)) return tree.map(f);
  return Object.fromEntries(Object.entries(tree).map(([name, child]) => [name, f(child as T, name)]));
}

function collect(structure: Structure, tree: unknown, what: string, leaves: Tensor[]): Tensor[] {
  refuseEffects(tree);
  if (structure === "leaf") leaves.push(tensor(tree as TensorLike));
  else if (structure) {
    const names = Object.keys(structure);
    const given = typeof tree === "object" && tree !== null && !(tree instanceof Tensor) ? Object.keys(tree) : [];
    if (given.length !== names.length || !names.every((name) => given.includes(name))) {
      const expected = Array.isArray(structure) ? `an array of length ${names.length}` : `{ ${names.join(", ")} }`;
      const got =
        tree instanceof Tensor
          ? "a tensor"
          : given.length > 0 && !isList(tree)
            ? `{ ${given.join(", ")} }`
            : describeValue(tree);
      throw new EffigyError(`${what} must be ${expected}, but is ${got}.`);
    }
    mapChildren<Structure>(structure, (child, name) =>
      collect(child, (tree as Record<string, unknown>)[name], what, leaves),
    );
  }
  return leaves;
}

/** The names and positions that lead from the root of a tree to a leaf. */
export type Path = readonly (string | number)[];

/** As it would be written in code: `x.layers[0].bias`. */
export function formatPath(root: string, path: Path): string {
  return root + path.map((step) => (typeof step === "number" ? `[${step}]` : `.${step}`)).join("");
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Copies plain records and tuples, and gives whatever else they hold to `f`. An array of keys is one leaf. */
export function mapLeaves(tree: unknown, f: (leaf: unknown, path: Path) => unknown, path: Path = []): unknown {
  if (!(Array.isArray(tree) ? !isPlainData(tree) && !isKeyList(tree) : isRecord(tree))) return f(tree, path);
  return mapChildren(tree as object, (child, name) => mapLeaves(child, f, [...path, name]));
}

export function flattenTree<T>(tree: T): FlatTree<T> {
  const structure = structureOf(tree);
  const leavesOf = (other: unknown, what: string): Tensor[] => collect(structure, other, what, []);
  return {
    leaves: leavesOf(tree, "The tree"),
    leavesOf,
    rebuild(leaves) {
      let next = 0;
      const build = (part: Structure): unknown => (part === "leaf" ? leaves[next++] : part && mapChildren(part, build));
      return build(structure) as Tensors<T>;
    },
  };
}
