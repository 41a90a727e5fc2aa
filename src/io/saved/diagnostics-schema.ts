// How diagnostics are stored. The names in quotes are fixed for good: see the note in fit-schema.ts.
import type { Warning } from "../../common/warning.js";
import type * as Own from "../../infer/fit/contents.js";
import {
  type Schema,
  type Fields,
  flag,
  list,
  number,
  oneOf,
  optional,
  record,
  text,
  variants,
} from "../../common/schema.js";

export const warnings = list(
  record<Warning>({ code: ["code", text], message: ["message", text], variables: ["variables", list(text)] }),
);

/** The Fit repeats its log evidence in its diagnostics. It is stored once. */
type Stored<T> = T extends unknown ? Omit<T, "logEvidence" | "logEvidenceError"> : never;

const common: Fields<Stored<Own.CommonDiagnostics>> = {
  divergences: ["divergences", number],
  gradients: [
    "gradients",
    record({ tuning: ["tuning", number], warmup: ["warmup", number], sampling: ["sampling", number] }),
  ],
  warnings: ["warnings", warnings],
};

const hamiltonianChains = list(
  record<Own.ChainDiagnostics>({
    stepSize: ["step_size", number],
    metricRank: ["metric_rank", number],
    warmup: ["warmup", optional(number)],
    transitions: ["transitions", number],
    divergences: ["divergences", number],
    meanAcceptance: ["mean_acceptance", number],
    meanLeapfrogSteps: ["mean_leapfrog_steps", number],
    meanTreeDepth: ["mean_tree_depth", number],
    maxDepthHits: ["max_depth_hits", number],
    eBfmi: ["e_bfmi", number],
  }),
);

const hamiltonian = record<Stored<Own.HamiltonianDiagnostics>>({
  ...common,
  method: ["method", oneOf("nuts", "hmc", "gist", "meads", "chees")],
  chains: ["chains", hamiltonianChains],
});

const approximation = record<Stored<Own.ApproximationDiagnostics>>({
  ...common,
  method: ["method", oneOf("svi", "laplace", "pathfinder")],
  paretoK: ["pareto_k", number],
});

const smcStage = record<Own.SmcStage>({
  temperature: ["temperature", number],
  moves: ["moves", number],
  meanAcceptance: ["mean_acceptance", number],
  correlation: ["correlation", number],
});

const gibbsUpdate = record<Own.UpdateDiagnostics>({
  method: ["method", oneOf("collapsed", "enumerate", "metropolis", "proposal", "nuts", "conjugate")],
  sites: ["sites", list(text)],
  integrated: ["integrated", list(text)],
  acceptance: ["acceptance", number],
});

const simulated = record<Stored<Own.PredictDiagnostics>>({
  ...common,
  method: ["method", oneOf("predict", "priorPredict", "logLikelihood")],
});

const ofParticles = { ...common, particles: ["particles", number], compiled: ["compiled", flag] } as const;

export const diagnostics: Schema<Own.Diagnostics> = variants<Stored<Own.Diagnostics>, "method">("method", {
  ...{ nuts: hamiltonian, hmc: hamiltonian, gist: hamiltonian, meads: hamiltonian, chees: hamiltonian },
  ...{ svi: approximation, laplace: approximation, pathfinder: approximation },
  ...{ predict: simulated, priorPredict: simulated, logLikelihood: simulated },
  enumerate: record({ ...common, method: ["method", oneOf("enumerate")] }),
  metropolis: record<Stored<Own.MetropolisDiagnostics>>({
    ...common,
    method: ["method", oneOf("metropolis")],
    moves: ["moves", number],
    chains: ["chains", list(record({ meanAcceptance: ["mean_acceptance", number] }))],
  }),
  smc: record<Stored<Own.SmcDiagnostics>>({
    ...common,
    method: ["method", oneOf("smc")],
    particles: ["particles", number],
    stages: ["stages", list(list(smcStage))],
    standIns: ["stand_ins", list(text)],
  }),
  sgdEnsemble: record<Stored<Own.SgdDiagnostics>>({
    ...common,
    method: ["method", oneOf("sgdEnsemble")],
    bestStep: ["best_step", number],
    bound: ["bound", list(number)],
    boundError: ["bound_error", list(number)],
    entropy: ["entropy", list(number)],
    entropyMethod: ["entropy_method", oneOf("exact", "estimate")],
    stepSizes: ["step_sizes", list(number)],
  }),
  firefly: record<Stored<Own.FireflyDiagnostics>>({
    ...common,
    method: ["method", oneOf("firefly")],
    chains: [
      "chains",
      list(record({ meanAcceptance: ["mean_acceptance", number], brightShare: ["bright_share", number] })),
    ],
    likelihoodTerms: ["likelihood_terms", record({ tuning: ["tuning", number], sampling: ["sampling", number] })],
  }),
  gibbs: record<Stored<Own.GibbsDiagnostics>>({
    ...common,
    method: ["method", oneOf("gibbs")],
    updates: ["updates", list(gibbsUpdate)],
    chains: ["chains", hamiltonianChains],
  }),
  importance: record<Stored<Own.ImportanceDiagnostics>>({
    ...ofParticles,
    method: ["method", oneOf("importance")],
    paretoK: ["pareto_k", number],
    ess: ["ess", number],
  }),
  particleFilter: record<Stored<Own.FilterDiagnostics>>({
    ...ofParticles,
    method: ["method", oneOf("particleFilter")],
    ess: ["ess", list(number)],
    resamplings: ["resamplings", number],
    ancestors: ["ancestors", number],
    acceptance: ["acceptance", list(number)],
  }),
});
