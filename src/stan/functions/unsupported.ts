/** What Stan has and Effigy lacks. A call of one is refused by name, unless the program defines it. */
import type { Builtin } from "./builtin.js";

function named(names: string): Builtin[] {
  return names.split(/\s+/).map((name) => ({ name, signatures: [] }));
}

export const complexFunctions: Builtin[] = named(
  `to_complex get_real get_imag arg norm conj proj polar fft inv_fft fft2 inv_fft2 eigenvalues eigenvectors
   eigendecompose complex_schur_decompose complex_schur_decompose_t complex_schur_decompose_u`,
);

export const missingSpecialFunctions: Builtin[] = named(
  `hypergeometric_1F0 hypergeometric_2F1 hypergeometric_3F2 hypergeometric_pFq`,
);

export const missingTransforms: Builtin[] = named(
  `lower_bound upper_bound lower_upper_bound offset_multiplier ordered positive_ordered simplex sum_to_zero unit_vector
   cholesky_factor_corr cholesky_factor_cov corr_matrix cov_matrix stochastic_column stochastic_row`.replace(
    /\w+/g,
    "$&_constrain $&_jacobian $&_unconstrain",
  ),
);

export const missingSolvers: Builtin[] = named("dae dae_tol");
