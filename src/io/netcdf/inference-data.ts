// A fit in the groups and under the names of ArviZ's InferenceData.
import { EffigyError } from "../../common/errors.js";
import { printWarnings, type Warning } from "../../common/warning.js";
import type { Model } from "../../handlers/effect.js";
import { resolveBackend } from "../../infer/backend-option.js";
import { seenValues } from "../../infer/checking/assess.js";
import { Observations } from "../../infer/checking/elpd.js";
import { logLikelihood } from "../../infer/checking/log-likelihood.js";
import { describeObserved, isObservation } from "../../infer/checking/observations.js";
import { replayOf } from "../../infer/checking/pointwise.js";
import { checkSameFit, runAt } from "../../infer/checking/same-fit.js";
import type { ChainDiagnostics, Diagnostics } from "../../infer/fit/contents.js";
import type { Fit } from "../../infer/fit/fit.js";
import { scalarName, type SiteDraws } from "../../infer/fit/site-draws.js";
import { stackSteps } from "../../infer/fit/stack-steps.js";
import type { DrawStatistics } from "../../infer/mcmc/chain-result.js";
import { simulate } from "../../infer/model/simulate.js";
import { fetchForeign } from "../../tensor/foreign.js";
import { sizeOf } from "../../tensor/shape.js";
import type { Attributes, Group, Variable } from "./hdf5.js";
import { Names } from "./names.js";

type SitesByGroup = Record<string, readonly SiteDraws[]>;

/** Where the draws belong if they are not of a posterior. */
const otherGroups: Partial<Record<Diagnostics["method"], string>> = {
  predict: "posterior_predictive",
  priorPredict: "prior",
  logLikelihood: "log_likelihood",
};

/** ArviZ counts every element as an observation, so a site with masked ones becomes a list of the others. */
function withoutMasked(site: SiteDraws): SiteDraws {
  if (!site.varies) return site;
  const size = sizeOf(site.shape);
  const kept = Array.from({ length: size }, (_, i) => i).filter((i) => !Number.isNaN(site.values[i]));
  const values = new Float64Array((site.values.length / size) * kept.length);
  for (let row = 0, at = 0; at < values.length; row += size) for (const i of kept) values[at++] = site.values[row + i];
  const labels = kept.map((i) => scalarName(site, i).slice(site.name.length + 1, -1));
  return { ...site, values, shape: [kept.length], labels: [labels], plates: [`${site.name}_observed`] };
}

/** What needs the model and data. A group that this model cannot give is left out, with a warning. */
async function modelGroups<Data>(model: Model<Data>, fit: Fit, data: Data): Promise<SitesByGroup> {
  await fetchForeign(data);
  const simulation = replayOf(model, fit, data, resolveBackend({}));
  checkSameFit(fit, simulation);
  // Scoring a saved fit again refuses other predictors too.
  if (fit.contents.assessment?.waic) (await Observations.of(fit, simulation)).waic();
  const groups: SitesByGroup = {};
  const omitted: Warning[] = [];
  async function attempt(group: string, make: () => Promise<SitesByGroup>): Promise<void> {
    try {
      Object.assign(groups, await make());
    } catch (error) {
      const isTooLarge = error instanceof RangeError && /array|allocation/i.test(error.message);
      if (!(error instanceof EffigyError || isTooLarge)) throw error;
      const reason = isTooLarge ? "It does not fit in memory." : error.message;
      omitted.push({
        code: `no-${group.replace("_", "-")}`,
        message: `The file has no ${group}. ${reason}`,
        variables: [],
      });
    }
  }
  await attempt("log_likelihood", async () => {
    const { sites } = await logLikelihood(model, fit, data);
    const scored = new Set(sites.map(({ name }) => name));
    return {
      // A log likelihood that the model records is moved, as ArviZ does when it reads Stan's files.
      posterior: fit.sites.filter(({ name }) => !scored.has(name)),
      log_likelihood: sites.map(withoutMasked).filter(({ values }) => values.length > 0),
    };
  });
  await attempt("posterior_predictive", async (): Promise<SitesByGroup> => {
    const observed = new Map(
      runAt(simulation, 0).flatMap((visit) => (isObservation(visit) ? [[visit.effect.name, visit]] : [])),
    );
    if (observed.size === 0) return {};
    const { sites } = await simulate({ ...simulation, predicting: true });
    const replicas = sites.filter(({ name, varies }) => observed.has(name) && !varies);
    const seen = replicas.map((site) => ({ ...site, values: seenValues(describeObserved(observed.get(site.name)!)) }));
    return { posterior_predictive: stackSteps(replicas), observed_data: stackSteps(seen) };
  });
  printWarnings(model, omitted);
  return groups;
}

function siteVariable(names: Names, site: SiteDraws, hasDraws: boolean): Variable {
  const name = names.variable(site.name);
  return {
    name,
    dimensions: [...(hasDraws ? [names.chain, names.draw] : []), ...names.dimensionsOf(site)],
    // NaN stands for an absent or masked value, and only floats have it.
    type: site.discrete && site.values.every(Number.isSafeInteger) ? "integer" : "float",
    values: site.values,
    attributes: { site_name: name === site.name ? undefined : site.name.replaceAll("\0", " ") },
  };
}

function sampleStats(names: Names, { drawStatistics, diagnostics, drawsPerChain }: Fit): Variable[] {
  if (drawStatistics.length === 0) return [];
  const variable = (name: string, type: Variable["type"], chains: readonly ArrayLike<number>[]): Variable => {
    const values = new Float64Array(chains.length * drawsPerChain);
    chains.forEach((chain, i) => values.set(chain, i * drawsPerChain));
    return { name, type, values, dimensions: [names.chain, names.draw] };
  };
  const column = (key: keyof DrawStatistics): ArrayLike<number>[] => drawStatistics.map((chain) => chain[key]);
  const chains: readonly Partial<ChainDiagnostics>[] = "chains" in diagnostics ? diagnostics.chains : [];
  const stepSizes = chains.map(({ stepSize = NaN }) => new Float64Array(drawsPerChain).fill(stepSize));
  return [
    variable("lp", "float", column("logDensity")),
    variable("energy", "float", column("energy")),
    variable("acceptance_rate", "float", column("acceptance")),
    variable("n_steps", "integer", column("leapfrogSteps")),
    variable("diverging", "boolean", column("divergent")),
    ...(diagnostics.method === "nuts" ? [variable("tree_depth", "integer", column("treeDepth"))] : []),
    ...(stepSizes.length === drawStatistics.length ? [variable("step_size", "float", stepSizes)] : []),
  ];
}

export async function inferenceData<Data>(fit: Fit, model: Model<Data> | undefined, data: Data): Promise<Group[]> {
  const { method } = fit.contents.diagnostics;
  const own = otherGroups[method];
  const sites: SitesByGroup = {
    [own ?? "posterior"]: method === "logLikelihood" ? fit.sites.map(withoutMasked) : fit.sites,
    ...(model && !own && (await modelGroups(model, fit, data))),
  };
  const siteNames = Object.values(sites).flatMap((group) => group.map(({ name }) => name));
  const names = new Names(siteNames, fit.chains, fit.drawsPerChain);
  const attributes: Attributes = {
    inference_library: "effigy",
    method,
    seed: fit.seed,
    superchains: fit.superchains,
    log_evidence: fit.logEvidence,
    log_evidence_error: fit.logEvidenceError,
  };
  const groups = Object.entries(sites).map(([name, members]) => ({
    name,
    attributes,
    variables: members.map((site) => siteVariable(names, site, name !== "observed_data")),
  }));
  groups.push({ name: "sample_stats", attributes, variables: sampleStats(names, fit) });
  return groups.filter(({ variables }) => variables.length > 0);
}
