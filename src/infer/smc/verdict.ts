// What the runs say together about the evidence, and the reasons to doubt them.
import type { Warning } from "../../common/warning.js";
import { formatPlain } from "../fit/digits.js";
import { normalizeWeights } from "../particles/weights.js";
import type { Runs } from "./runs.js";
import type { Tempered } from "./temper.js";

export interface Evidence {
  readonly logEvidence: number;
  readonly logEvidenceError: number;
  /** Of the particles of all the runs, end to end. */
  readonly weights: Float64Array;
}

/** Above this the estimate is skewed, and more often too low than its error suggests. */
const largestError = 0.5;
/** Moves that leave the log likelihood this correlated have hardly moved. */
const stuckCorrelation = 0.8;
const float32Precision = 2 ** -23;

/** Each run estimates the evidence itself without bias, so that is averaged, and not its logarithm. */
export function poolEvidence(chains: readonly Tempered[]): Evidence {
  const { weights: shares, logMean } = normalizeWeights(Float64Array.from(chains, (chain) => chain.logEvidence));
  const { length } = chains;
  const within = chains.reduce((sum, chain) => sum + chain.logEvidenceError ** 2, 0) / length;
  const mean = chains.reduce((sum, chain) => sum + chain.logEvidence, 0) / length;
  const between = chains.reduce((sum, chain) => sum + (chain.logEvidence - mean) ** 2, 0) / Math.max(length - 1, 1);
  const particles = chains[0].weighted.weights.length;
  const weights = new Float64Array(length * particles);
  chains.forEach(({ weighted }, i) =>
    weights.set(
      weighted.weights.map((weight) => weight * shares[i]),
      i * particles,
    ),
  );
  return { logEvidence: logMean, logEvidenceError: Math.sqrt(Math.max(within, between) / length), weights };
}

function uncertainEvidence({ particles }: Runs, error: number): Warning[] {
  if (error <= largestError) return [];
  const enough = Math.ceil((particles * (error / (largestError / 2)) ** 2) / 1000) * 1000;
  const message =
    `The log evidence has a standard error of ${formatPlain(error, 2)}. At that size it is usually too low, and the ` +
    `weights of separate modes are unreliable too. Try particles: ${enough}, or firmer priors.`;
  return [{ code: "uncertain-evidence", message, variables: [] }];
}

function stuckParticles({ chains }: Runs): Warning[] {
  const stuck = chains.flatMap(({ stages }) => stages).filter(({ correlation }) => correlation > stuckCorrelation);
  if (stuck.length === 0) return [];
  const message =
    `The moves hardly changed the particles' likelihoods at ${stuck.length} of the temperatures, first at ` +
    `${stuck[0].temperature.toPrecision(2)}, so the particles may have missed part of the posterior, and the evidence ` +
    "may be further off than its error says. Raise particles, and compare several runs with chains: 4.";
  return [{ code: "stuck-particles", message, variables: [] }];
}

/** Whether float32 is too coarse for the final densities, or for the spread of the final positions. */
function lostToRounding({ chains: [{ draws }] }: Runs): Warning[] {
  const { dim, count, position, logDensity } = draws;
  const isCoarse = (k: number): boolean => {
    let spread = 0;
    for (let i = 0; i < count; i++) spread += Math.abs(position[i * dim + k] - position[k]) / count;
    return float32Precision * Math.abs(position[k]) > 0.05 * spread;
  };
  const isLarge = float32Precision * Math.abs(logDensity[0]) > 0.05;
  if (!isLarge && !Array.from({ length: dim }, (_, k) => isCoarse(k)).includes(true)) return [];
  const message =
    "The device works in float32, which is too coarse for this posterior, so the draws and the evidence may be wrong. " +
    'Center and scale the data, or leave out the option "backend".';
  return [{ code: "float32-rounding", message, variables: [] }];
}

export function temperingWarnings(runs: Runs, { logEvidenceError }: Evidence, isDevice: boolean): Warning[] {
  return [
    ...uncertainEvidence(runs, logEvidenceError),
    ...stuckParticles(runs),
    ...(isDevice ? lostToRounding(runs) : []),
  ];
}
