// `enumerate`: the exact posterior of a model whose unknowns are all discrete.
import type { Backend } from "../../backends/backend.js";
import { compiling } from "../../common/compiling.js";
import { EffigyError } from "../../common/errors.js";
import { checkInteger, checkSignal } from "../../common/options.js";
import { isDiscrete } from "../../distributions/constraints/constraint.js";
import type { Effect, Model } from "../../handlers/effect.js";
import { checkCall } from "../../handlers/run.js";
import { uniformValue } from "../../tensor/apply.js";
import { fetchForeign } from "../../tensor/foreign.js";
import { sortNodes } from "../../tensor/graph.js";
import { foldKey, randomKey, resolveSeed } from "../../tensor/random/key.js";
import { UnknownValueError } from "../../tensor/read.js";
import type { Tensor } from "../../tensor/tensor.js";
import { resolveBackend } from "../backend-option.js";
import type { CallOptions } from "../call.js";
import { withGradient } from "../density/graph-density.js";
import { enumeratePaths } from "../dynamic/enumerate-paths.js";
import { drawForecasts } from "../dynamic/forecasts.js";
import { surveyModel } from "../dynamic/survey.js";
import { staticPrefix } from "../dynamic/target.js";
import { refuseEmpty, withoutGradients } from "../fit/contents.js";
import { simulate, type Simulation } from "../model/simulate.js";
import { stage, type Stages } from "../model/stages.js";
import { isLatent, type TracedModel, traceModel } from "../model/traced-model.js";
import type { FitName } from "../sample-posterior.js";
import { type Enumerated, ExactFit, type Probabilities } from "./exact-fit.js";
import { discreteLatents, type Marginal, obstacleTo, type Sum, sumOut } from "./sum-out.js";

/** The options of `enumerate`. */
export interface EnumerateOptions extends CallOptions {
  /** How many independent draws to make. Default 4,000. */
  readonly draws?: number;
}

function refuseContinuous({ sampled }: Stages): void {
  for (const [{ effect, support }, reason] of sampled) {
    if (isDiscrete(support)) continue;
    throw new EffigyError(
      `Site "${effect.name}" (${effect.dist.name}) is not discrete, and ${reason}, so enumerate cannot list its values. ` +
        "Use nuts, svi or smc, which sum the discrete sites out by themselves, or fix it with condition.",
    );
  }
}

/** The latents that are bounded and discrete, as are all their ancestors. */
function listable({ latents }: TracedModel): Set<string> {
  const names = new Set<string>();
  const [seen, spoilt] = [new Set<Tensor>(), new Set<Tensor>()];
  for (const { effect, support, term, value } of latents) {
    for (const node of sortNodes([term], (node) => (seen.has(node) ? [] : node.inputs))) {
      if (node.inputs.some((input) => spoilt.has(input))) spoilt.add(node);
      seen.add(node);
    }
    const isBounded = [support.low, support.high].every((end) => end && uniformValue(end.abs()) !== Infinity);
    if (isDiscrete(support) && isBounded && !spoilt.has(term)) names.add(effect.name);
    else spoilt.add(value);
  }
  return names;
}

/** Latents that no observation depends on get exact marginals too, unless that would be too much. */
function sumEverything(written: TracedModel): Marginal {
  const needed = stage(written, { staging: true });
  refuseContinuous(needed);
  const all = stage(written, { staging: true, initialized: listable(written) });
  const isAffordable = all.sampled.size > needed.sampled.size && !obstacleTo(written, all, discreteLatents(all));
  return sumOut(written, isAffordable ? all : needed);
}

async function probabilitiesOf({ elimination }: Sum, backend: Backend): Promise<Probabilities[]> {
  const { logTotal, weights } = compiling(() => elimination.tilted());
  const graph = compiling(() => withGradient({ inputs: [...weights.keys()], outputs: [logTotal] }));
  const { input, output, run } = await backend.compile(graph);
  input.fill(0);
  run();
  const all = new Array<Probabilities>(elimination.variables.length);
  let offset = 0;
  for (const [{ size }, members] of weights) {
    members.forEach((v, row) => {
      const { latent, low, high } = elimination.variables[v];
      const probs = Array.from({ length: high - low + 1 }, (_, k) => output[offset + k * members.length + row]);
      all[v] = { site: latent.effect.name, low, probs };
    });
    offset += size;
  }
  return all;
}

function evidenceOf({ traced }: Marginal): number {
  const scored = traced.sites.filter((site) => site.term && !isLatent(site));
  const bad = scored.find(({ term }) => !Number.isFinite(term!.item()));
  if (!bad) return scored.reduce((total, { term }) => total + term!.item(), 0);
  const [subject, value] = [bad.isSum ? bad.effect.name : `the density of site "${bad.effect.name}"`, bad.term!.item()];
  throw new EffigyError(
    value === -Infinity
      ? `The observations are impossible under the model: ${subject} is 0. Check the data and the probabilities.`
      : `The evidence is undefined, because ${subject} is ${value}. At some possible value of the latents, an index is ` +
          "out of range or a parameter is invalid, as when probabilities do not sum to 1. Use run to see a draw's error.",
  );
}

type Request<Data> = Omit<Simulation<Data>, "given" | "predicting">;

async function enumerateTraced<Data>(request: Request<Data>): Promise<Enumerated> {
  const { model, data, count, key, backend } = request;
  const written = traceModel(model, data);
  const marginal = compiling(() => sumEverything(written));
  const logEvidence = evidenceOf(marginal);
  const probabilities = (await Promise.all(marginal.sums.map((sum) => probabilitiesOf(sum, backend)))).flat();
  const given = await marginal.recover([], count, key, backend);
  const { sites } = await simulate({ ...request, given, predicting: false });
  return { logEvidence, probabilities, sites, warnings: written.warnings };
}

/**
 * Following every path to its end misses no branch, however rare. Where that is out of reach, the sites after the last
 * observation are left to be drawn, and if nothing is read before that, the rest is summed by tables.
 */
async function enumerateDynamic<Data>(request: Request<Data>): Promise<Enumerated> {
  const { model, data } = request;
  const survey = surveyModel(model, data);
  try {
    return await enumeratePaths(request, survey, "end");
  } catch (error) {
    // A fault of the model's own is met again below.
    if (!(error instanceof EffigyError)) throw error;
  }
  const prefix = staticPrefix({ model, data, survey }, { staging: true });
  if (!prefix) return enumeratePaths(request, survey, "evidence");
  const found = await enumerateTraced({ ...request, model: prefix });
  const scored = new Set(traceModel(prefix, data).sites.map(({ effect }) => effect.name));
  return { ...found, sites: await drawForecasts({ ...request, given: found.sites }, scored) };
}

/**
 * The exact marginals and evidence of a model whose latents are discrete, with independent draws from its posterior.
 * Sites that no observation depends on may be of any kind.
 */
export async function enumerate<Data, Yielded extends Effect>(
  model: Model<Data, Yielded>,
  data?: Data,
  options?: EnumerateOptions,
): Promise<ExactFit<FitName<Yielded>>> {
  checkCall("enumerate", model, data, options, ["draws", "seed", "signal", "backend", "passes"]);
  const signal = checkSignal(options?.signal);
  const count = checkInteger('The option "draws"', options?.draws ?? 4000, 1);
  const [seed, backend] = [resolveSeed(options?.seed), resolveBackend(options ?? {})];
  signal?.throwIfAborted();
  await fetchForeign(data);
  const simulation = { model, data: data as Data, count, key: foldKey(randomKey(seed), "afterwards"), backend };
  const { logEvidence, probabilities, sites, warnings } = await enumerateTraced(simulation).catch((error: unknown) => {
    if (error instanceof UnknownValueError) return enumerateDynamic(simulation);
    throw error;
  });
  signal?.throwIfAborted();
  refuseEmpty(sites);
  const diagnostics = { method: "enumerate", ...withoutGradients, warnings } as const;
  return new ExactFit({ seed, chains: 1, drawsPerChain: count, sites, diagnostics, logEvidence }, probabilities);
}
