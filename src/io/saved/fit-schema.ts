// What a saved fit holds, field by field. docs/saving.md describes it for readers in other languages.
//
// The names in quotes are the format, and every later release must read them. The compiler refuses this file when a
// type gains, loses or renames a field. For a renaming, change the key and keep the quoted name. A new field is
// `optional`, since older files lack it. Any other change needs a migration, in stored-fit.ts.
import type { Assessment, ElpdEstimate, GraphSite, PredictiveCheck } from "../../infer/checking/assessment.js";
import type { Probabilities } from "../../infer/exact/exact-fit.js";
import type { FitContents, SamplerRecord } from "../../infer/fit/contents.js";
import type { SiteDraws } from "../../infer/fit/site-draws.js";
import type { DrawStatistics } from "../../infer/mcmc/chain-result.js";
import type { SiteMoments } from "../../infer/particles/moments.js";
import type { Trained } from "../../infer/vi/svi-fit.js";
import { constant } from "../../tensor/apply.js";
import { type Shape, sizeOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import {
  bytes,
  checkLength,
  converted,
  count,
  flag,
  float64s,
  int32s,
  list,
  number,
  oneOf,
  optional,
  record,
  type Schema,
  text,
} from "../../common/schema.js";
import { diagnostics, warnings } from "./diagnostics-schema.js";

/** `exact` follows from `probabilities`. */
export interface WholeFit extends Omit<FitContents, "exact"> {
  readonly training?: Trained;
  readonly probabilities?: readonly Probabilities[];
  readonly filtered?: readonly SiteMoments[];
}

const shape = list(count);
const labels = optional(list(optional(list(text))));

const tensor = converted(
  record<{ shape: Shape; values: Float64Array }>({ shape: ["shape", shape], values: ["values", float64s] }),
  (value: Tensor) => ({ shape: value.shape, values: value.values }),
  (stored, where) => {
    checkLength(`${where}.values`, stored.values, sizeOf(stored.shape));
    return constant(stored.values, stored.shape);
  },
);

function byName<T>(schema: Schema<T>): Schema<ReadonlyMap<string, T>> {
  return converted(
    list(record<{ name: string; value: T }>({ name: ["name", text], value: ["value", schema] })),
    (map) => [...map].map(([name, value]) => ({ name, value })),
    (entries) => new Map(entries.map(({ name, value }) => [name, value])),
  );
}

/** No finished fit has a deferred site. */
const site = record<Omit<SiteDraws, "deferred">>({
  name: ["name", text],
  shape: ["shape", shape],
  labels: ["labels", labels],
  plates: ["plates", optional(list(optional(text)))],
  beside: ["beside", optional(number)],
  role: ["role", oneOf("sampled", "drawn", "deterministic")],
  discrete: ["discrete", flag],
  held: ["held", flag],
  varies: ["varies", optional(flag)],
  values: ["values", float64s],
});

/** The axes of a Stan program share one list of labels, as long as the longest of them. */
function withOwnLabels<Site extends Pick<SiteDraws, "shape" | "labels">>(site: Site): Site {
  return { ...site, labels: site.labels?.map((names, axis) => names?.slice(0, site.shape[axis])) };
}

const sites: Schema<readonly SiteDraws[]> = list(converted(site, withOwnLabels, (stored) => stored));

const statistics = record<DrawStatistics>({
  logDensity: ["log_density", float64s],
  energy: ["energy", float64s],
  acceptance: ["acceptance", float64s],
  leapfrogSteps: ["leapfrog_steps", int32s],
  treeDepth: ["tree_depth", bytes],
  divergent: ["divergent", bytes],
});

const sampler = record<SamplerRecord>({
  targetAccept: ["target_accept", number],
  maxTreeDepth: ["max_tree_depth", number],
  reparam: ["reparam", optional(text)],
  statistics: ["statistics", list(statistics)],
  stuckChains: ["stuck_chains", list(count)],
});

const elpd = record<ElpdEstimate>({
  method: ["method", oneOf("loo", "waic")],
  elpd: ["elpd", number],
  standardError: ["standard_error", number],
  effectiveParameters: ["effective_parameters", number],
  sites: [
    "sites",
    list(
      record<ElpdEstimate["sites"][number]>({
        name: ["name", text],
        count: ["count", count],
        elements: ["elements", optional(int32s)],
      }),
    ),
  ],
  pointwise: ["pointwise", float64s],
  paretoK: ["pareto_k", optional(float64s)],
  warnings: ["warnings", warnings],
  evidence: [
    "evidence",
    record<ElpdEstimate["evidence"]>({
      values: ["values", float64s],
      columns: ["columns", list(record({ name: ["name", text], digest: ["digest", number] }))],
    }),
  ],
});

const graphSite = record<GraphSite>({
  name: ["name", text],
  kind: ["kind", oneOf("sample", "observe", "deterministic", "factor", "param")],
  distribution: ["distribution", optional(text)],
  shape: ["shape", shape],
  plates: ["plates", list(record({ name: ["name", text], size: ["size", count] }))],
  parents: ["parents", list(text)],
});

const predictiveCheck = record<PredictiveCheck>({
  name: ["name", text],
  shape: ["shape", shape],
  labels: ["labels", labels],
  discrete: ["discrete", flag],
  observed: ["observed", float64s],
  replicates: ["replicates", float64s],
});

const assessment = record<Assessment>({
  graph: ["graph", optional(list(graphSite))],
  loo: ["loo", optional(elpd)],
  waic: ["waic", optional(elpd)],
  predictive: ["predictive", list(predictiveCheck)],
  omitted: ["omitted", list(text)],
});

const training = record<Trained>({
  elbo: ["elbo", float64s],
  converged: ["converged", flag],
  params: ["params", byName(tensor)],
});

const probabilities = record<Probabilities>({
  site: ["site", text],
  low: ["low", number],
  probs: ["probs", list(number)],
});

const moments = record<SiteMoments>({ name: ["name", text], mean: ["mean", tensor], sd: ["sd", tensor] });

export const wholeFit = record<WholeFit>({
  seed: ["seed", number],
  chains: ["chains", count],
  drawsPerChain: ["draws_per_chain", count],
  superchains: ["superchains", optional(count)],
  sites: ["sites", sites],
  diagnostics: ["diagnostics", diagnostics],
  sampler: ["sampler", optional(sampler)],
  logEvidence: ["log_evidence", optional(number)],
  logEvidenceError: ["log_evidence_error", optional(number)],
  weighted: ["particles", optional(record({ sites: ["sites", sites], weights: ["weights", float64s] }))],
  centering: ["centering", optional(byName(float64s))],
  assessment: ["assessment", optional(assessment)],
  training: ["training", optional(training)],
  probabilities: ["marginals", optional(list(probabilities))],
  filtered: ["filtered", optional(list(moments))],
});
