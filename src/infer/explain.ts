import { reportKernels } from "../backends/wasm/report.js";
import { alignRows, shownAs } from "../common/columns.js";
import { checkBoolean } from "../common/options.js";
import { plural } from "../common/phrases.js";
import type { Warning } from "../common/warning.js";
import { type Passes, type PassesOption, type PassReport, readPasses } from "../compiler/passes.js";
import { prepareForRunning } from "../compiler/running.js";
import { isDiscrete } from "../distributions/constraints/constraint.js";
import type { Model } from "../handlers/effect.js";
import { checkCall } from "../handlers/run.js";
import { fetchForeign } from "../tensor/foreign.js";
import { type Graph, sortNodes } from "../tensor/graph.js";
import { UnknownValueError } from "../tensor/read.js";
import { formatShape, type Shape } from "../tensor/shape.js";
import { withGradient } from "./density/graph-density.js";
import { prepareDensity } from "./density/prepare-density.js";
import { explainDynamic } from "./dynamic/explain.js";
import { type EliminationReport, explainElimination, formatElimination } from "./exact/report.js";
import { FreeSpace } from "./model/free-space.js";
import { optimizeTerms } from "./model/optimize-terms.js";
import { isDeferred } from "./model/simulate.js";
import { stage, type Stages } from "./model/stages.js";
import { isLatent, type TracedModel, type TracedSite, traceModel } from "./model/traced-model.js";

export interface SiteExplanation {
  readonly name: string;
  readonly kind: TracedSite["effect"]["kind"];
  readonly distribution?: string;
  readonly shape: Shape;
  /** When the site's work is done: once, at every gradient, or once for each kept draw. A discrete latent is summed at every gradient. */
  readonly stage: "data" | "sampler" | "summed" | "afterwards";
  readonly reason: string;
  /** What the passes that read the data did to its log density. */
  readonly passes: readonly PassReport[];
}

/** What `explain` found: how each site will be treated, and why. */
export interface Explanation {
  readonly sites: readonly SiteExplanation[];
  /** The number of unconstrained values that the sampler moves. */
  readonly dim: number;
  /** The tensor operations in one log density with its gradient. Absent if gradients cannot move every latent. */
  readonly operations?: number;
  /** How the discrete latents are summed out, or why they cannot be. Absent if none needs to be. */
  readonly elimination?: EliminationReport;
  /** What passes did to the gradient as a whole. */
  readonly passes: readonly PassReport[];
  readonly warnings: readonly Warning[];
  /** As a table. */
  toString(): string;
}

function placeOf(site: TracedSite, { sampled }: Stages, isSummed: boolean): Pick<SiteExplanation, "stage" | "reason"> {
  if (isLatent(site)) {
    const reason = sampled.get(site);
    if (reason === undefined) return { stage: "afterwards", reason: "no observation or factor depends on it" };
    if (isSummed && isDiscrete(site.support)) return { stage: "summed", reason };
    return { stage: "sampler", reason: site.support.bijector ? reason : `${reason}, but it is not continuous` };
  }
  if (site.effect.kind === "param") return { stage: "data", reason: "a parameter is fixed while sampling" };
  if ((site.term ?? site.value).isConcrete && !isDeferred(site.effect))
    return { stage: "data", reason: "it depends on no latent" };
  if (site.term) return { stage: "sampler", reason: "its log density depends on latents" };
  return { stage: "afterwards", reason: "it is recorded for each draw" };
}

function explainGradient(logDensity: Graph, passes: Passes): Pick<Explanation, "operations" | "passes"> {
  const { graph, reports } = prepareDensity(logDensity, passes);
  const running = prepareForRunning(withGradient(graph), passes);
  const { outputs } = running.graph;
  return {
    operations: sortNodes(outputs).filter(({ inputs }) => inputs.length > 0).length,
    passes: [...reports, ...running.reports, ...reportKernels(outputs, passes)],
  };
}

function format({ sites, dim, operations, elimination, passes, warnings }: Explanation): string {
  const rows = [
    ["site", "kind", "distribution", "shape", "stage", "reason"],
    ...sites.map((site) => [
      site.name,
      site.kind,
      site.distribution ?? "",
      formatShape(site.shape),
      site.stage,
      site.reason,
    ]),
  ];
  const cost = operations === undefined ? "" : `; a gradient takes ${operations} tensor operations`;
  const notes = warnings.map(({ code, message }) => `Warning (${code}): ${message}`);
  const tell = (subject: string, reports: readonly PassReport[]): string[] =>
    reports.map(({ pass, summary }) => `${subject}: ${summary} (${pass}).`);
  return [
    ...alignRows(rows),
    "",
    ...sites.flatMap((site) => tell(`Site "${site.name}"`, site.passes)),
    ...(elimination ? [formatElimination(elimination)] : []),
    ...tell("The gradient", passes),
    `The sampler has ${dim} continuous ${plural(dim, "dimension")}${cost}.`,
    ...notes,
  ].join("\n");
}

/** Shows what the compiler makes of a model: each site's shape, when its work is done and why, and what passes did. */
export async function explain<Data>(
  model: Model<Data>,
  data?: Data,
  options?: { staging?: boolean; passes?: PassesOption },
): Promise<Explanation> {
  checkCall("explain", model, data, options, ["staging", "passes"]);
  await fetchForeign(data);
  const passes = readPasses(options?.passes);
  const staging = checkBoolean('The option "staging"', options?.staging ?? true);
  let written: TracedModel;
  try {
    written = traceModel(model, data as Data);
  } catch (error) {
    if (error instanceof UnknownValueError) return shownAs(explainDynamic(model, data as Data, staging), format);
    throw error;
  }
  const stages = stage(written, { staging });
  const { marginal, elimination } = explainElimination(written, stages);
  const traced = optimizeTerms(marginal.traced, { passes, isDevice: false });
  const reports = new Map(traced.sites.map(({ effect, reports }) => [effect.name, reports]));
  const space = new FreeSpace([...marginal.stages.sampled.keys()].filter(({ support }) => support.bijector));
  const explanation: Explanation = {
    sites: written.sites.map((site) => {
      const { effect, value } = site;
      const distribution = "dist" in effect ? effect.dist.name : undefined;
      return {
        name: effect.name,
        kind: effect.kind,
        distribution,
        shape: value.shape,
        ...placeOf(site, stages, marginal.sums.length > 0),
        passes: reports.get(effect.name) ?? [],
      };
    }),
    dim: space.dim,
    ...(elimination && { elimination }),
    ...(space.parts.length === marginal.stages.sampled.size
      ? explainGradient(space.logDensityGraph(traced), passes)
      : { passes: [] }),
    warnings: traced.warnings,
  };
  return shownAs(explanation, format);
}
