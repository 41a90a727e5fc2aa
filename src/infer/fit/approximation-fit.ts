// What the approximate methods share: independent draws, judged by their importance weights (Yao et al. 2018).
import { count, formatCount } from "../../common/phrases.js";
import type { Warning } from "../../common/warning.js";
import { paretoKLimit, smoothWeights } from "../../diagnostics/pareto.js";
import type { ApproximationDiagnostics, FitContents } from "./contents.js";
import { formatPlain } from "./digits.js";
import type { SiteDraws } from "./site-draws.js";

type Method = ApproximationDiagnostics["method"];

export interface Approximation {
  readonly method: Method;
  readonly seed: number;
  readonly sites: readonly SiteDraws[];
  /** The number of draws in `sites`. */
  readonly draws: number;
  /** log p − log q at draws from the approximation, which need not be those in `sites`. Without it, k-hat is NaN. */
  readonly logWeights: ArrayLike<number> | undefined;
  /** A number alone counts as `sampling`. */
  readonly gradients: number | ApproximationDiagnostics["gradients"];
  readonly warnings: readonly Warning[];
  readonly centering?: FitContents["centering"];
  readonly logEvidence?: number;
}

const advice: Record<Method, string> = {
  svi: 'Try more steps, a richer guide ("lowRank", "fullRank" or "flow"), or nuts.',
  laplace: "The posterior is not close to a Gaussian at its mode. Try pathfinder, svi or nuts.",
  pathfinder: 'Try more paths or a longer history, or nuts with init: "pathfinder".',
};

function highParetoK(method: Method, paretoK: number): Warning[] {
  if (!(paretoK > paretoKLimit)) return [];
  const message =
    `Pareto k-hat is ${formatPlain(paretoK, 3)}, above ${paretoKLimit}: the approximation misses part of the ` +
    `posterior, so its spreads and tails are unreliable, and its means may be. ${advice[method]}`;
  return [{ code: "high-pareto-k", message, variables: [] }];
}

/** k-hat looks only at the largest weights, so it cannot see these. Pathfinder's resampling drops them. */
function impossibleDraws(method: Method, logWeights: ArrayLike<number>): Warning[] {
  const found = Array.from(logWeights).filter((weight) => !(weight > -Infinity)).length;
  if (method === "pathfinder" || found <= 0.01 * logWeights.length) return [];
  const message =
    `The model's density is zero or undefined at ${formatCount(found)} of ` +
    `${count(logWeights.length, "draw")} from the approximation. State each bound as a site's support or constraint, ` +
    "not as a factor, or use nuts.";
  return [{ code: "impossible-draws", message, variables: [] }];
}

export function approximationContents(approximation: Approximation): FitContents {
  const { method, draws, logWeights, gradients, warnings, seed, sites, centering, logEvidence } = approximation;
  const paretoK = logWeights ? smoothWeights(logWeights).paretoK : NaN;
  return {
    ...{ seed, sites, centering, logEvidence, chains: 1, drawsPerChain: draws },
    diagnostics: {
      method,
      paretoK,
      divergences: 0,
      gradients: typeof gradients === "number" ? { tuning: 0, warmup: 0, sampling: gradients } : gradients,
      warnings: [...warnings, ...highParetoK(method, paretoK), ...impossibleDraws(method, logWeights ?? [])],
    },
  };
}
