// What can be said of a fit only with its model and data at hand. It is plain data, so a saved fit can carry it.
import type { Warning } from "../../common/warning.js";
import type { Shape } from "../../tensor/shape.js";
import type { SiteDraws } from "../fit/site-draws.js";

/** An estimate of the expected log predictive density of new observations. Higher is better. */
export interface ElpdEstimate {
  readonly method: "loo" | "waic";
  /** The sum of `pointwise`. */
  readonly elpd: number;
  /** From the spread of `pointwise`. */
  readonly standardError: number;
  /** How much better the model predicts the data that it has seen. Far above the number of latents, it suggests a misfit. */
  readonly effectiveParameters: number;
  /** The observed sites, whose unmasked elements `pointwise` lists in order. With a mask, `elements` has their flat indices. */
  readonly sites: readonly { readonly name: string; readonly count: number; readonly elements?: Int32Array }[];
  /** The estimate for each observation. */
  readonly pointwise: Float64Array;
  /** For `"loo"`, the tail shape of each observation's importance weights. */
  readonly paretoK?: Float64Array;
  readonly warnings: readonly Warning[];
  /** @internal What `compare` tells data sets apart by. */
  readonly evidence: Evidence;
}

export interface Evidence {
  /** For each observation, its value, or a digest if it has several or a weight. NaN if the model does not show it. */
  readonly values: Float64Array;
  /** For when some are NaN: a digest of each field of the data that has one entry for each observation. */
  readonly columns: readonly { readonly name: string; readonly digest: number }[];
}

/** An observed site beside replicates of it from the posterior. */
export interface PredictiveCheck extends Pick<SiteDraws, "name" | "shape" | "labels" | "discrete"> {
  /** NaN where masked. */
  readonly observed: Float64Array;
  /** `[replicates, ...shape]`, from draws spread evenly over the fit. */
  readonly replicates: Float64Array;
}

export interface GraphSite {
  readonly name: string;
  readonly kind: "sample" | "observe" | "deterministic" | "factor" | "param";
  readonly distribution?: string;
  readonly shape: Shape;
  /** From outer to inner. */
  readonly plates: readonly { readonly name: string; readonly size: number }[];
  /** The sites whose values it reads directly. The steps of a loop are one site, which may read itself. */
  readonly parents: readonly string[];
}

export interface Assessment {
  readonly graph?: readonly GraphSite[];
  readonly loo?: ElpdEstimate;
  readonly waic?: ElpdEstimate;
  readonly predictive: readonly PredictiveCheck[];
  /** For each part that was left out, a sentence that says why. */
  readonly omitted: readonly string[];
}
