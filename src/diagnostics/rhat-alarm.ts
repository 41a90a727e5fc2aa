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

/** The value exceeded with probability `tail`, by the approximation of Wilson and Hilferty (1931). */
function chiSquaredAbove(tail: number, freedom: number): number {
  const variance = 2 / (9 * freedom);
  return freedom * (1 - variance - normalQuantile(tail).item() * Math.sqrt(variance)) ** 3;
}
