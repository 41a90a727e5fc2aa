/** Other names for the functions in the table: those of older versions of Stan, and the unnormalized densities. */

const RENAMED = new Map([
  ["multiply_log", "lmultiply"],
  ["binomial_coefficient_log", "lchoose"],
  ["cov_exp_quad", "gp_exp_quad_cov"],
  ["integrate_ode", "integrate_ode_rk45"],
  ["fabs", "abs"],
]);

/** The names that a call of `name` may mean today, the likeliest first. */
export function currentSpellings(name: string): string[] {
  const renamed = RENAMED.get(name);
  if (renamed) return [name, renamed];
  if (/_lup[dm]f$/.test(name)) return [name.replace(/_lup(.f)$/, "_lp$1")];
  if (/_c?cdf_log$/.test(name)) return [name, name.replace(/_(c?cdf)_log$/, "_l$1")];
  if (name.endsWith("_log")) return [name, name.replace(/_log$/, "_lpdf"), name.replace(/_log$/, "_lpmf")];
  return [name];
}

/** The suffixes of a distribution's functions, in the order that they are tried. The last of each is the old one. */
export const SUFFIXES: Record<"density" | "lcdf" | "lccdf", readonly string[]> = {
  density: ["_lpmf", "_lpdf", "_log"],
  lcdf: ["_lcdf", "_cdf_log"],
  lccdf: ["_lccdf", "_ccdf_log"],
};

/** The functions that are called as `f(y | theta)`. */
export const PROBABILITY_SUFFIX: RegExp = /_(lu?p[dm]f|l?cdf|lccdf)$/;
