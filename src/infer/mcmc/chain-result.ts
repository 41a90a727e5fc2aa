/** What a sampler noted about each kept draw. */
export interface DrawStatistics {
  /** Over unconstrained space, Jacobian included. */
  readonly logDensity: Float64Array;
  /** The Hamiltonian at the draw. */
  readonly energy: Float64Array;
  readonly acceptance: Float64Array;
  readonly leapfrogSteps: Int32Array;
  /** 0 except for NUTS. */
  readonly treeDepth: Uint8Array;
  readonly divergent: Uint8Array;
}

/** One finished chain, as plain data. */
export interface ChainResult {
  /** The kept draws in unconstrained space, one row of `dim` for each. */
  readonly positions: Float64Array;
  readonly statistics: DrawStatistics;
  /** Counts over every transition after warm-up, those thinned away included. */
  readonly transitions: number;
  readonly divergences: number;
  readonly maxDepthHits: number;
  readonly stepSize: number;
  /** As warm-up left it. */
  readonly targetAccept: number;
  readonly inverseMetric: Float64Array;
  /** The axes that the metric corrects beyond its diagonal, and the iterations of warm-up, where a chain chose them. */
  readonly metricRank?: number;
  readonly warmup?: number;
  /** Calls of the density. */
  readonly gradients: { readonly warmup: number; readonly sampling: number };
}
