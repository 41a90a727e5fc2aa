/** The words that mean something to the parser. */
import type { BaseKind } from "../types.js";
import type { TypeName } from "./tree.js";

/** What each type in a declaration holds, and how many sizes it is written with. */
export const DECLARED_TYPES: Record<TypeName, { readonly kind: BaseKind; readonly sizes: readonly number[] }> = {
  int: { kind: "int", sizes: [0] },
  real: { kind: "real", sizes: [0] },
  vector: { kind: "vector", sizes: [1] },
  row_vector: { kind: "row_vector", sizes: [1] },
  matrix: { kind: "matrix", sizes: [2] },
  simplex: { kind: "vector", sizes: [1] },
  unit_vector: { kind: "vector", sizes: [1] },
  sum_to_zero_vector: { kind: "vector", sizes: [1] },
  ordered: { kind: "vector", sizes: [1] },
  positive_ordered: { kind: "vector", sizes: [1] },
  cholesky_factor_corr: { kind: "matrix", sizes: [1] },
  cholesky_factor_cov: { kind: "matrix", sizes: [1, 2] },
  corr_matrix: { kind: "matrix", sizes: [1] },
  cov_matrix: { kind: "matrix", sizes: [1] },
  sum_to_zero_matrix: { kind: "matrix", sizes: [2] },
  column_stochastic_matrix: { kind: "matrix", sizes: [2] },
  row_stochastic_matrix: { kind: "matrix", sizes: [2] },
};

export function isTypeName(word: string): word is TypeName {
  return Object.hasOwn(DECLARED_TYPES, word);
}

/** Words that Stan reserved later, such as `array`, `offset` and `lower`, stay free, since old programs use them. */
export const RESERVED: ReadonlySet<string> = new Set([
  ...Object.keys(DECLARED_TYPES),
  ..."functions data transformed parameters model generated quantities".split(" "),
  ..."if else for in while break continue return void target print reject".split(" "),
  ..."repeat until then true false typedef struct var export extern static auto".split(" "),
]);
