// What a Fit holds. All of it is plain data.
import { EffigyError } from "../../common/errors.js";
import type { Warning } from "../../common/warning.js";
import type { ScalarSummary } from "../../diagnostics/summarize.js";
import type { Assessment } from "../checking/assessment.js";
import type { DrawStatistics } from "../mcmc/chain-result.js";
import type { SiteDraws } from "./site-draws.js";

/** One scalar's row in a fit's summary. */
export interface SummaryRow extends ScalarSummary {
  /** `mu`, `theta[0]`, `L[1,0]`, or `m[AITKIN]` along an axis with labels. */
  readonly name: string;
  /** For a site that only some draws have: their share. The other figures are then over those draws. */
  readonly present?: number;
}

/** What every method reports. */
export interface CommonDiagnostics {
  /** Divergent transitions after warm-up, over all chains. */
  readonly divergences: number;
  /** Gradients spent on choosing a parameterization, on warm-up, and on the draws. */
  readonly gradients: { readonly tuning: number; readonly warmup: number; readonly sampling: number };
  readonly warnings: readonly Warning[];
  /** The Fit's own, where it has them. They are repeated here so that its JSON holds them. */
  readonly logEvidence?: number;
  readonly logEvidenceError?: number;
}

export interface ChainDiagnostics {
  readonly stepSize: number;
  /** The number of axes along which the metric corrects correlations: 0 if it is diagonal. */
  readonly metricRank: number;
  /** The iterations of warm-up that `nuts` or `hmc` made. */
  readonly warmup?: number;
  /** Transitions after warm-up, those thinned away included. */
  readonly transitions: number;
  readonly divergences: number;
  readonly meanAcceptance: number;
  readonly meanLeapfrogSteps: number;
  /** 0 except for NUTS. */
  readonly meanTreeDepth: number;
  /** Transitions that `maxTreeDepth` cut short. */
  readonly maxDepthHits: number;
  /** NaN for MEADS, which never redraws the whole momentum. */
  readonly eBfmi: number;
}

export interface HamiltonianDiagnostics extends CommonDiagnostics {
  readonly method: "nuts" | "hmc" | "gist" | "meads" | "chees";
  /** Empty if the model left nothing for the sampler to do. */
  readonly chains: readonly ChainDiagnostics[];
}

export interface MetropolisDiagnostics extends CommonDiagnostics {
  readonly method: "metropolis";
  /** The moves in one iteration. */
  readonly moves: number;
  readonly chains: readonly { readonly meanAcceptance: number }[];
}

export interface PredictDiagnostics extends CommonDiagnostics {
  readonly method: "predict" | "priorPredict" | "logLikelihood";
}

export interface ExactDiagnostics extends CommonDiagnostics {
  readonly method: "enumerate";
}

export interface ApproximationDiagnostics extends CommonDiagnostics {
  readonly method: "svi" | "laplace" | "pathfinder";
  /** The tail shape of the importance weights: good below 0.5, unreliable above 0.7, and NaN if not estimated. */
  readonly paretoK: number;
}

/** Each curve has an entry for the start, and one for each step. */
export interface SgdDiagnostics extends CommonDiagnostics {
  readonly method: "sgdEnsemble";
  /** Where `bound` peaks. The draws are from this step. */
  readonly bestStep: number;
  /** A lower bound on the log evidence, and perhaps a very loose one: the mean over the restarts. */
  readonly bound: readonly number[];
  /** Its Monte Carlo standard error. */
  readonly boundError: readonly number[];
  /** The ensemble's entropy in unconstrained space, which is part of the bound. */
  readonly entropy: readonly number[];
  readonly entropyMethod: "exact" | "estimate";
  /** One for each step. */
  readonly stepSizes: readonly number[];
}

/** What `smc` did at one temperature. */
export interface SmcStage {
  /** The power of the likelihood, above 0 and up to 1. */
  readonly temperature: number;
  /** The HMC trajectories that each particle made in each form of the model. */
  readonly moves: number;
  readonly meanAcceptance: number;
  /** Of the log likelihood before and after the moves. Near 1, they did nothing. */
  readonly correlation: number;
}

export interface SmcDiagnostics extends CommonDiagnostics {
  readonly method: "smc";
  /** In each chain. */
  readonly particles: number;
  /** For each chain. */
  readonly stages: readonly (readonly SmcStage[])[];
  /** The sites that started from a wide stand-in, because their priors are not normalized or cannot be drawn. */
  readonly standIns: readonly string[];
}

export interface FireflyDiagnostics extends CommonDiagnostics {
  readonly method: "firefly";
  /** `brightShare` is the mean share of the observations that a step had to read. */
  readonly chains: readonly { readonly meanAcceptance: number; readonly brightShare: number }[];
  /** Evaluations of one observation's likelihood: before the first draw, and after. */
  readonly likelihoodTerms: { readonly tuning: number; readonly sampling: number };
}

export interface UpdateDiagnostics {
  /** `"collapsed"` is enumeration with conjugate latents integrated out, and `"proposal"` is the user's own step. */
  readonly method: "collapsed" | "enumerate" | "metropolis" | "proposal" | "nuts" | "conjugate";
  readonly sites: readonly string[];
  /** The latents that it integrates out. */
  readonly integrated: readonly string[];
  /** For `"metropolis"` and `"proposal"`, the share of proposals accepted after warm-up. Otherwise NaN. */
  readonly acceptance: number;
}

export interface GibbsDiagnostics extends CommonDiagnostics {
  readonly method: "gibbs";
  /** The steps of one sweep, in order. */
  readonly updates: readonly UpdateDiagnostics[];
  /** Of the NUTS updates, and empty if there are none. */
  readonly chains: readonly ChainDiagnostics[];
}

export interface ParticleDiagnostics extends CommonDiagnostics {
  readonly particles: number;
  /** False if the model is dynamic, and so was run once for each particle. */
  readonly compiled: boolean;
}

export interface ImportanceDiagnostics extends ParticleDiagnostics {
  readonly method: "importance";
  /** NaN if the weights take too few values to have a tail. */
  readonly paretoK: number;
  /** How many equally weighted particles the weights are worth. */
  readonly ess: number;
}

export interface FilterDiagnostics extends ParticleDiagnostics {
  readonly method: "particleFilter";
  /** The effective sample size at each step, before resampling. */
  readonly ess: readonly number[];
  readonly resamplings: number;
  /** The effective number of first particles that still have descendants. */
  readonly ancestors: number;
  /** For each rejuvenation, the share of moves that were accepted. */
  readonly acceptance: readonly number[];
}

/** A fit's warnings, and the figures that its method keeps. `method` tells the forms apart. */
export type Diagnostics =
  | FilterDiagnostics
  | ImportanceDiagnostics
  | FireflyDiagnostics
  | GibbsDiagnostics
  | HamiltonianDiagnostics
  | ApproximationDiagnostics
  | MetropolisDiagnostics
  | ExactDiagnostics
  | PredictDiagnostics
  | SgdDiagnostics
  | SmcDiagnostics;

/** What the warnings need to know about a run of Markov chains, beyond its diagnostics. */
export interface SamplerRecord {
  readonly targetAccept: number;
  readonly maxTreeDepth: number;
  /** The option of that name. Absent for a density. */
  readonly reparam?: string;
  /** One for each chain. */
  readonly statistics: readonly DrawStatistics[];
  readonly stuckChains: readonly number[];
}

export interface FitContents {
  readonly seed: number;
  readonly chains: number;
  readonly drawsPerChain: number;
  /** For an ensemble: the chains lie in this many equal runs that each share a start. */
  readonly superchains?: number;
  readonly sites: readonly SiteDraws[];
  /** With only the warnings known beforehand. Those that need a pass over the draws are added on demand. */
  readonly diagnostics: Diagnostics;
  readonly sampler?: SamplerRecord;
  readonly logEvidence?: number;
  readonly logEvidenceError?: number;
  /** The particles that the draws were resampled from. Their weights sum to 1. */
  readonly weighted?: { readonly sites: readonly SiteDraws[]; readonly weights: Float64Array };
  /** For the sites whose marginals are known, a summary of each scalar that owes nothing to the draws. */
  readonly exact?: ReadonlyMap<string, readonly ScalarSummary[]>;
  /** For each site that the method reparameterized, the weight of each element. */
  readonly centering?: ReadonlyMap<string, Float64Array>;
  /** Present if the fit was saved with its model and data. */
  readonly assessment?: Assessment;
}

/** A site with the summary of each of its scalars. */
export interface SiteSummary {
  readonly site: SiteDraws;
  readonly rows: readonly SummaryRow[];
}

/** The counts that every method reports, for one that takes no gradients. */
export const withoutGradients = Object.freeze({
  divergences: 0,
  gradients: Object.freeze({ tuning: 0, warmup: 0, sampling: 0 }),
});

export function refuseEmpty(sites: readonly SiteDraws[]): void {
  if (sites.length === 0)
    throw new EffigyError("The model has nothing to infer: it has no sample or deterministic site.");
}
