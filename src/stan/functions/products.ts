/** Specialized products of vectors and matrices, dense and sparse. */
import { EffigyError } from "../../common/errors.js";
import { constant } from "../../tensor/apply.js";
import { range, zeros } from "../../tensor/convert.js";
import { scatterAdd } from "../../tensor/indexing.js";
import { diagPart, matrixTranspose, tril } from "../../tensor/linalg.js";
import { where } from "../../tensor/select.js";
import { concat } from "../../tensor/join.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Builtin } from "./builtin.js";
import { checkEqual, checkSameSizes, provided, sizeFrom, square, symmetric } from "./checks.js";
import { asMatrix } from "./containers.js";
import { define } from "./define.js";
import { product } from "./operators.js";

const QUADRATIC = "matrix, matrix -> matrix; matrix, vector -> real";

/** BᵀAB */
function quadForm(a: Tensor, b: Tensor): Tensor {
  return product(b.transpose(), product(square(a), b));
}

function scaleRows(factors: Tensor, a: Tensor): Tensor {
  checkEqual("The length of the vector and the number of rows", factors.size, a.shape[0]);
  return a.mul(factors.expandDims(1));
}

function scaleColumns(a: Tensor, factors: Tensor): Tensor {
  checkEqual("The number of columns and the length of the vector", a.shape[1], factors.size);
  return a.mul(factors);
}

function dotsAlong(prefix: string, axis: number, result: string): Builtin[] {
  const dots: Parameters<typeof define<Tensor>>[2] = (args, { types }) => {
    checkSameSizes(args);
    return asMatrix(args[0].mul(args[1] ?? args[0]), types[0]).sum(axis);
  };
  const pairs = ["vector", "row", "matrix"].map((type) => `${type}, ${type} -> ${result}`);
  return [
    define(`${prefix}_dot_product`, pairs.join("; "), dots),
    define(`${prefix}_dot_self`, `vector|row|matrix -> ${result}`, dots),
  ];
}

/** The row and the column, from 0, of each stored element of a matrix in compressed sparse rows. */
function sparsePlaces([m, n, weights, columns, starts]: readonly Tensor[]): [Tensor, Tensor] {
  checkEqual("The number of rows plus one and the number of row starts", sizeFrom(m) + 1, starts.size);
  checkEqual(
    "The numbers of values, of columns and of elements in rows",
    weights.size,
    columns.size,
    starts.values[starts.size - 1] - 1,
  );
  const { values } = starts;
  if (values.some((start, i) => (i === 0 ? start !== 1 : start < values[i - 1])))
    throw new EffigyError("The row starts must begin at 1, and must not decrease.");
  const rows = new Float64Array(weights.size);
  for (let i = 0; i + 1 < values.length; i++) rows.fill(i, values[i] - 1, values[i + 1] - 1);
  const valid = columns.greaterEqual(1).logicalAnd(columns.lessEqual(n));
  return [constant(rows, [rows.length]), provided(valid, "A column is out of range.", columns.sub(1))];
}

/** The values that are not zero, their columns, and where each row starts. The matrix must be known. */
function compress(a: Tensor): Tensor[] {
  const kept = range(a.size).values.filter((i) => a.values[i] !== 0);
  const places = constant(kept, [kept.length]);
  const starts = concat([zeros([1]), a.notEqual(0).sum(1).cumsum()]).add(1);
  return [a.flatten().gather(places), places.mod(a.shape[1]).add(1), starts];
}

export const products: Builtin[] = [
  define("dot_product", "vector|row, vector|row -> real; real[], real[] -> real", (args) => {
    checkSameSizes(args);
    return product(args[0], args[1]);
  }),
  define("dot_self", "vector|row -> real", ([x]) => x.square().sum()),
  ...dotsAlong("columns", 0, "row"),
  ...dotsAlong("rows", 1, "vector"),
  define("crossprod", "matrix -> matrix", ([a]) => a.matMul(a, true)),
  define("tcrossprod", "matrix -> matrix", ([a]) => a.matMul(a, false, true)),
  define("multiply_lower_tri_self_transpose", "matrix -> matrix", ([a]) => {
    const lower = tril(a);
    return lower.matMul(lower, false, true);
  }),
  define("diag_pre_multiply", "vector|row, matrix -> matrix", ([d, a]) => scaleRows(d, a)),
  define("diag_post_multiply", "matrix, vector|row -> matrix", ([a, d]) => scaleColumns(a, d)),
  define("add_diag", "matrix, real|vector|row -> matrix", ([a, d]) => {
    const [rows, columns] = a.shape;
    const side = Math.min(rows, columns);
    if (d.rank > 0) checkEqual("The lengths of the diagonal and of the vector", side, d.size);
    const added = d.rank > 0 && rows === side ? d.expandDims(1) : d;
    return a.add(where(range(rows).expandDims(1).equal(range(columns)), added, 0));
  }),
  define("quad_form", QUADRATIC, ([a, b]) => quadForm(a, b)),
  define("quad_form_sym", QUADRATIC, ([a, b]) => {
    const form = quadForm(symmetric(a), b);
    return form.rank === 0 ? form : form.add(matrixTranspose(form)).mul(0.5);
  }),
  define("quad_form_diag", "matrix, vector|row -> matrix", ([a, d]) => {
    checkEqual("The side of the matrix and the length of the vector", square(a).length, d.size);
    // Multiplying the scales first keeps a symmetric matrix exactly so.
    return a.mul(d.expandDims(1).mul(d));
  }),
  define("trace", "matrix -> real", ([a]) => {
    const side = Math.min(...a.shape);
    return diagPart(a.slice([0, 0], [side, side])).sum();
  }),
  define("trace_quad_form", "matrix, matrix|vector -> real", ([a, b]) => product(square(a), b).mul(b).sum()),
  define("trace_gen_quad_form", "matrix, matrix, matrix -> real", ([d, a, b]) =>
    product(square(a), product(b, square(d)))
      .mul(b)
      .sum(),
  ),

  define("csr_matrix_times_vector", "int, int, vector, int[], int[], vector -> vector", (args) => {
    const [m, n, weights, , , x] = args;
    checkEqual("The number of columns and the length of the vector", sizeFrom(n), x.size);
    const [rows, columns] = sparsePlaces(args);
    return scatterAdd(weights.mul(x.gather(columns)), rows, m.item());
  }),
  define("csr_to_dense_matrix", "int, int, vector, int[], int[] -> matrix", (args) => {
    const [m, n] = args.slice(0, 2).map(sizeFrom);
    const [rows, columns] = sparsePlaces(args);
    return scatterAdd(args[2], rows.mul(n).add(columns), m * n).reshape([m, n]);
  }),
  define("csr_extract", "matrix -> vector & int[] & int[]", ([a]) => compress(a)),
  define("csr_extract_w", "matrix -> vector", ([a]) => compress(a)[0]),
  define("csr_extract_v", "matrix -> int[]", ([a]) => compress(a)[1]),
  define("csr_extract_u", "matrix -> int[]", ([a]) => compress(a)[2]),
];
