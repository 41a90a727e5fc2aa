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
  `trigamma owens_t lambert_w0 lambert_wm1 bessel_first_kind bessel_second_kind modified_bessel_first_kind
   modified_bessel_second_kind log_modified_bessel_first_kind
   hypergeometric_1F0 hypergeometric_2F1 hypergeometric_3F2 hypergeometric_pFq`,
);

export const missingSolvers: Builtin[] = named(
  `dae dae_tol integrate_1d algebra_solver algebra_solver_newton solve_newton solve_newton_tol solve_powell solve_powell_tol`,
);

export const missingDistributions: Builtin[] = named(
  `wiener_lpdf lkj_cov_lpdf von_mises_cdf von_mises_lcdf von_mises_lccdf`,
);
