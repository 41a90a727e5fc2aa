import type { Warning } from "../../common/warning.js";
import {
  type Diagnostics,
  type HamiltonianDiagnostics,
  type PredictDiagnostics,
  withoutGradients,
} from "./contents.js";
import { Fit } from "./fit.js";
import type { SiteDraws } from "./site-draws.js";

export interface Simulation {
  readonly method: PredictDiagnostics["method"] | HamiltonianDiagnostics["method"];
  readonly seed: number;
  readonly chains: number;
  readonly drawsPerChain: number;
  readonly superchains?: number;
  readonly sites: readonly SiteDraws[];
  readonly warnings: readonly Warning[];
}

/** Draws made without a sampler: predictions, or a model in which no observation depends on any site. */
export function simulatedFit<Name extends string = string>({ method, warnings, ...draws }: Simulation): Fit<Name> {
  const common = { ...withoutGradients, warnings };
  const isAfterwards = method === "predict" || method === "priorPredict" || method === "logLikelihood";
  const diagnostics: Diagnostics = isAfterwards ? { method, ...common } : { method, ...common, chains: [] };
  return new Fit({ ...draws, diagnostics });
}
