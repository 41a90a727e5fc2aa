/** Functions that measure, build, cut, join and convert containers. They move elements and compute nothing from them. */
import { scalar } from "../../tensor/apply.js";
import { eye, fill, range, tensor } from "../../tensor/convert.js";
import { sliceAxis } from "../../tensor/indexing.js";
import { concat } from "../../tensor/join.js";
import { diag, matrixTranspose } from "../../tensor/linalg.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import { arrayOf, commonType, type StanType } from "../types.js";
import type { Builtin, Value } from "./builtin.js";
import { checkEqual, intBetween, provided, sizeFrom, square } from "./checks.js";
import { define, mapTensors, tensorsOf } from "./define.js";
import { ANY_ARRAY, NUMERIC, parameterLists, signature } from "./signature.js";

/** A vector as one column, and a row vector as one row. */
export function asMatrix(x: Tensor, { kind }: StanType): Tensor {
  return x.rank === 2 ? x : x.expandDims(kind === "vector" ? 1 : 0);
}

function columnMajor(x: Tensor): Tensor {
  return (x.rank === 2 ? matrixTranspose(x) : x).flatten();
}

/** `count` elements from the position `first`, which counts from 1 and need not be known. */
function stretch(x: Tensor, axis: number, first: Tensor, count: Tensor): Tensor {
  const length = intBetween("The length", count, 0, x.shape[axis]);
  if (!first.isConcrete) return x.gather(range(length).add(first.sub(1)), axis);
  return sliceAxis(x, axis, intBetween("The start", first, 1, x.shape[axis] - length + 1) - 1, length);
}

function line(x: Tensor, axis: number, position: Tensor): Tensor {
  if (position.isConcrete) intBetween(axis === 0 ? "The row" : "The column", position, 1, x.shape[axis]);
  return x.gather(position.sub(1), axis);
}

/** A function of a vector, or of an array of anything, and of some ints. */
function onList(name: string, ints: string, f: (x: Tensor, ...rest: Tensor[]) => Tensor): Builtin {
  return define<Value>(name, `vector|row|any[]${ints} -> same`, ([x, ...rest]) =>
    mapTensors(x, (part) => f(part, ...(rest as Tensor[]))),
  );
}

function append(name: string, axis: number, along: string, across: string): Builtin {
  const signatures = `matrix|${across}, matrix|${across} -> matrix; ${along}, ${along}|real -> ${along}; real, ${along} -> ${along}`;
  return define(name, signatures, (args, { types, returns }) => {
    if (returns.kind !== "matrix") return concat(args.map((x) => x.flatten()));
    const [a, b] = args.map((x, i) => asMatrix(x, types[i]));
    checkEqual(`The numbers of ${axis === 0 ? "columns" : "rows"}`, a.shape[1 - axis], b.shape[1 - axis]);
    return concat([a, b], axis);
  });
}

function toMatrix([x, rows, columns, byColumn]: readonly Tensor[], type: StanType): Tensor {
  if (!rows) return asMatrix(x, type);
  const [m, n] = [sizeFrom(rows), sizeFrom(columns)];
  checkEqual("The numbers of elements before and after", x.size, m * n);
  const elements = columnMajor(x);
  return byColumn?.item() === 0 ? elements.reshape([m, n]) : matrixTranspose(elements.reshape([n, m]));
}

function linspaced(count: Tensor, low: Tensor, high: Tensor): Tensor {
  const n = sizeFrom(count);
  const points = where(
    range(n).equal(n - 1),
    high,
    range(n)
      .mul(high.sub(low).div(Math.max(1, n - 1)))
      .add(low),
  );
  const valid = low.lessEqual(high).logicalAnd(high.sub(low).isFinite());
  return provided(valid, "The ends must be finite, and the lower must not exceed the upper.", points);
}

/** The spacing is whole, so the last element may fall short of the upper end. With too few values, each is repeated. */
function linspacedInts(args: readonly Tensor[]): Tensor {
  const [n, low] = [sizeFrom(args[0]), args[1].item()];
  const high = intBetween("The upper end", args[2], low);
  if (n <= 1) return fill([n], high);
  if (high - low + 1 >= n)
    return range(n)
      .mul(Math.floor((high - low) / (n - 1)))
      .add(low);
  return range(n)
    .div(Math.floor((n + high - low) / (high - low + 1)))
    .floor()
    .add(low);
}

const LISTS = { int_array: "int[]", array: "real[]", vector: "vector", row_vector: "row" };

const generated = Object.entries(LISTS).flatMap(([suffix, type]) => [
  define(`zeros_${suffix}`, `int -> ${type}`, ([n]) => fill([sizeFrom(n)], 0)),
  define(`ones_${suffix}`, `int -> ${type}`, ([n]) => fill([sizeFrom(n)], 1)),
  define(`one_hot_${suffix}`, `int, int -> ${type}`, ([n, k]) =>
    provided(
      k.greaterEqual(1).logicalAnd(k.lessEqual(n)),
      "The position must be from 1 to the size.",
      range(sizeFrom(n)).add(1).equal(k),
    ),
  ),
  type === "int[]"
    ? define("linspaced_int_array", "int, int, int -> int[]", linspacedInts)
    : define(`linspaced_${suffix}`, `int, real, real -> ${type}`, ([n, low, high]) => linspaced(n, low, high)),
]);

export const containers: Builtin[] = [
  define("rows", "vector|row|matrix -> int", ([x], { types }) => scalar(asMatrix(x, types[0]).shape[0])),
  define("cols", "vector|row|matrix -> int", ([x], { types }) => scalar(asMatrix(x, types[0]).shape[1])),
  define<Value>("size", "T|any[] -> int", ([x], { types }) => {
    const [first] = tensorsOf(x);
    return scalar(types[0].dims > 0 ? first.length : first.size);
  }),
  define("num_elements", "T -> int", ([x]) => scalar(x.size)),
  define<Value>("dims", "T|any[] -> int[]", ([x], { types: [{ kind, dims }] }) => {
    const { shape } = tensorsOf(x)[0];
    if (kind === "tuple") return tensor(shape.slice(0, dims));
    return tensor(
      kind === "vector"
        ? [...shape, 1]
        : kind === "row_vector"
          ? [...shape.slice(0, dims), 1, shape[dims]]
          : [...shape],
    );
  }),

  ...generated,
  define("uniform_simplex", "int -> vector", ([n]) => fill([intBetween("The size", n, 1)], 1 / n.item())),
  define("identity_matrix", "int -> matrix", ([n]) => eye(sizeFrom(n))),
  define("rep_vector", "real, int -> vector", ([x, n]) => x.broadcastTo([sizeFrom(n)])),
  define("rep_row_vector", "real, int -> row", ([x, n]) => x.broadcastTo([sizeFrom(n)])),
  define("rep_matrix", "real, int, int -> matrix; vector|row, int -> matrix", ([x, ...counts], { types }) => {
    const [m, n] = counts.map(sizeFrom);
    if (x.rank === 0) return x.broadcastTo([m, n]);
    return asMatrix(x, types[0]).broadcastTo(types[0].kind === "vector" ? [x.size, m] : [m, x.size]);
  }),
  define<Value>(
    "rep_array",
    [1, 2, 3].map((dims) =>
      signature(parameterLists(`any${", int".repeat(dims)}`)[0], ([type]) => arrayOf(type, dims)),
    ),
    ([x, ...counts]) =>
      mapTensors(x, (part) => part.broadcastTo([...(counts as Tensor[]).map(sizeFrom), ...part.shape])),
  ),
  define("diag_matrix", "vector -> matrix", ([x]) => diag(x)),
  define("diagonal", "matrix -> vector", ([a]) => a.flatten().gather(range(Math.min(...a.shape)).mul(a.shape[1] + 1))),
  define("symmetrize_from_lower_tri", "matrix -> matrix", ([a]) => {
    const places = range(square(a).length);
    return where(places.lessEqual(places.expandDims(1)), a, matrixTranspose(a));
  }),

  define("row", "matrix, int -> row", ([a, i]) => line(a, 0, i)),
  define("col", "matrix, int -> vector", ([a, j]) => line(a, 1, j)),
  define("block", "matrix, int, int, int, int -> matrix", ([a, i, j, m, n]) => stretch(stretch(a, 0, i, m), 1, j, n)),
  define("sub_col", "matrix, int, int, int -> vector", ([a, i, j, n]) => stretch(line(a, 1, j), 0, i, n)),
  define("sub_row", "matrix, int, int, int -> row", ([a, i, j, n]) => stretch(line(a, 0, i), 0, j, n)),
  onList("head", ", int", (x, n) => stretch(x, 0, scalar(1), n)),
  onList("tail", ", int", (x, n) => stretch(x, 0, scalar(x.length + 1 - n.item()), n)),
  onList("segment", ", int, int", (x, i, n) => stretch(x, 0, i, n)),
  onList("reverse", "", (x) => (x.length === 0 ? x : x.reverse())),

  append("append_row", 0, "vector", "row"),
  append("append_col", 1, "row", "vector"),
  define<Value>(
    "append_array",
    signature([ANY_ARRAY, ANY_ARRAY], ([a, b]) => commonType(a, b)),
    ([x, y]) =>
      mapTensors(
        x,
        (a, b) => {
          if (a.length === 0 || b.length === 0) return a.length === 0 ? b : a;
          a.shape.slice(1).forEach((length, i) => checkEqual("The sizes of the elements", length, b.shape[i + 1]));
          return concat([a, b]);
        },
        y,
      ),
  ),

  define("to_vector", "real[]|vector|row|matrix -> vector", ([x]) => columnMajor(x)),
  define("to_row_vector", "real[]|vector|row|matrix -> row", ([x]) => columnMajor(x)),
  define(
    "to_matrix",
    "matrix|vector|row|row[]|real[][] -> matrix; matrix|vector|row|real[], int, int -> matrix; " +
      "matrix|vector|row|real[], int, int, int -> matrix",
    (args, { types }) => toMatrix(args, types[0]),
  ),
  define(
    "to_array_1d",
    signature([NUMERIC], ([{ kind, dims }]) => {
      const isPlain = kind === "int" || kind === "real";
      return isPlain === dims > 0 ? { kind: kind === "int" ? kind : "real", dims: 1 } : undefined;
    }),
    // An array is read by rows, and a matrix by columns.
    ([x], { types }) => (types[0].kind === "matrix" ? columnMajor(x) : x.flatten()),
  ),
  define("to_array_2d", "matrix -> real[][]", ([a]) => a),
];
