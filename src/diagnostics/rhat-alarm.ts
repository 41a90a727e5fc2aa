import { normalQuantile } from "../tensor/special/normal.js";

export const rhatLimit = 1.01;

/**
 * Whether these R-hats are more than noise. The limit of 1.01 is meant for a variable or a few: among thousands that
 * mix well, some pass it by chance. So the alarm is raised when one in twenty passes it, or any passes a wider one.
 */
export function rhatsAreAlarming(rhats: readonly number[], chains: number): boolean {
  const high = rhats.filter((rhat) => rhat > rhatLimit);
  if (high.length === 0) return false;
  const limit = widenedLimit(rhats.length, chains);
  return high.length >= rhats.length / 20 || high.some((rhat) => rhat > limit);
}

/**
 * In chains that have mixed, R-hat − 1 is nearly a multiple of a chi-squared variable with a degree of freedom for
 * each half chain but one. If one variable passes 1.01 once in 100 runs, the worst of `count` passes this as seldom.
 */
function widenedLimit(count: number, chains: number): number {
  const freedom = 2 * chains - 1;
  return 1 + ((rhatLimit - 1) * chiSquaredAbove(0.01 / count, freedom)) / chiSquaredAbove(0.01, freedom);
}

/**
 * The nested R-hat that the worst of `count` scalars passes once in 1,000 runs that have forgotten their starts. Its
 * square less 1 is then the variance of a superchain's mean, in units of the posterior's: superchains / ESS. Margossian
 * et al. (2024) allow for that with one draw a chain, where ESS is the number of chains, which is the least it can be.
 */
export function nestedRhatLimit(chains: number, superchains: number, ess: number, count: number): number {
  const freedom = superchains - 1;
  const noise = ((superchains / Math.max(chains, ess || 0)) * chiSquaredAbove(0.001 / count, freedom)) / freedom;
  return Math.max(rhatLimit, Math.sqrt(1 + noise));
}

/** The value exceeded with probability `tail`, by the approximation of Wilson and Hilferty (1931). */
function chiSquaredAbove(tail: number, freedom: number): number {
  const variance = 2 / (9 * freedom);
  return freedom * (1 - variance - normalQuantile(tail).item() * Math.sqrt(variance)) ** 3;
}
