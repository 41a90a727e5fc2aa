// `smc`: from a model to a Fit with its evidence.
import { EffigyError } from "../../common/errors.js";
import { pickRows } from "../../common/vectors.js";
import type { Effect, Model } from "../../handlers/effect.js";
import { foldKey } from "../../tensor/random/key.js";
import { resolveBackend } from "../backend-option.js";
import { type Call, readCall, sitesAt } from "../call.js";
import { tracedTarget } from "../dynamic/target.js";
import { CannotSumOut } from "../exact/variables.js";
import { type FitContents, withoutGradients } from "../fit/contents.js";
import { Fit } from "../fit/fit.js";
import type { ModelTarget } from "../model/target.js";
import { Filtering } from "../particles/filter.js";
import type { FitName } from "../sample-posterior.js";
import { someOf } from "./cloud.js";
import { temperedPath } from "./path.js";
import { runTempering, usualDraws } from "./runs.js";
import { resolveSmcSettings, smcOptionNames, type SmcOptions, type SmcSettings } from "./settings.js";
import { poolEvidence, temperingWarnings } from "./verdict.js";

/** With no latent to temper, the density is a constant, and that is the evidence. */
async function untempered(
  target: ModelTarget,
  settings: SmcSettings,
  { seed, key }: Call<SmcOptions>,
): Promise<FitContents> {
  const { chains, particles = usualDraws, draws = particles } = settings;
  const [nowhere, count] = [new Float64Array(0), chains * draws];
  const logEvidence = target.density.valueAndGrad(nowhere, nowhere);
  if (!(logEvidence > -Infinity))
    throw new EffigyError("The model gives its data no probability, whatever its latents are. Check its factors.");
  const sites = await sitesAt(target, [nowhere], count, key);
  settings.onProgress?.({ phase: "sampling", completed: count, total: count, divergences: 0 });
  return {
    ...{ seed, chains, drawsPerChain: draws, sites, logEvidence, logEvidenceError: 0 },
    weighted: { sites, weights: new Float64Array(count).fill(1 / count) },
    diagnostics: {
      ...{ method: "smc", particles: draws, stages: [], standIns: [], warnings: target.warnings },
      ...withoutGradients,
    },
  };
}

async function tempered(
  target: ModelTarget,
  settings: SmcSettings,
  { seed, key }: Call<SmcOptions>,
): Promise<FitContents> {
  const path = await temperedPath(target, settings.reparam, foldKey(key, "start"));
  const runs = await runTempering(path, target, settings, foldKey(key, "runs"));
  const { chains, particles, draws, gradients } = runs;
  const evidence = poolEvidence(chains);
  const { logEvidence, logEvidenceError, weights } = evidence;
  const kept = someOf(chains[0].draws.count, draws);
  const positions = chains.map((chain) => path.toWritten(pickRows(chain.draws.position, path.dim, kept)));
  const before = chains.map((chain) => path.toWritten(chain.weighted.position));
  return {
    ...{ seed, chains: chains.length, drawsPerChain: draws, logEvidence, logEvidenceError },
    sites: await sitesAt(target, positions, chains.length * draws, key),
    weighted: { sites: await sitesAt(target, before, weights.length, foldKey(key, "weighted")), weights },
    diagnostics: {
      ...{ method: "smc", particles, gradients, divergences: 0, standIns: path.standIns },
      stages: chains.map(({ stages }) => stages),
      warnings: [...target.warnings, ...temperingWarnings(runs, evidence, target.backend.isDevice)],
    },
  };
}

/**
 * Tempering needs gradients in a fixed space. The filter needs neither, and estimates the same evidence. `site` is the
 * one that could not be summed out, if that was the obstacle.
 */
async function filtered<Name extends string>(
  model: Model<unknown>,
  data: unknown,
  { particles, draws = particles, chains, seed, signal, onProgress }: SmcSettings,
  site: string | undefined,
): Promise<Fit<Name>> {
  const filtering = await Filtering.read("smc", model, data, {
    ...{ seed, signal, particles: particles && chains * particles, draws: draws && chains * draws },
    onProgress: onProgress && ((progress) => onProgress({ ...progress, phase: "sampling", divergences: 0 })),
  });
  const cause = site === undefined ? "it reads a latent's value in JavaScript" : `site "${site}" cannot be summed out`;
  const message =
    `The model cannot be tempered, because ${cause}. So smc ran particleFilter, as one chain on the calling thread, ` +
    "and the options for tempering had no effect. The posterior and the evidence are the same; call particleFilter " +
    "for its own options.";
  return filtering.fit(model, [{ code: "not-tempered", message, variables: site === undefined ? [] : [site] }]);
}

/**
 * Draws from the posterior and estimates the evidence by sequential Monte Carlo: particles from the prior are
 * reweighted, resampled and moved by HMC while the likelihood is brought in by degrees.
 */
export async function smc<Data, Yielded extends Effect>(
  model: Model<Data, Yielded>,
  data?: Data,
  options?: SmcOptions,
): Promise<Fit<FitName<Yielded>>> {
  const call = await readCall("smc", smcOptionNames, [model as Model<unknown>, data, options]);
  if (call.isDensity)
    throw new EffigyError(
      "smc starts from the prior, which a density does not tell apart. Pass the model, or use nuts.",
    );
  const settings = resolveSmcSettings(call.options);
  const target = await tracedTarget(model, data as Data, { staging: settings.staging }, resolveBackend(settings)).catch(
    (error: unknown) => {
      if (error instanceof CannotSumOut) return error;
      throw error;
    },
  );
  if (!("space" in target)) {
    const site = target instanceof CannotSumOut ? target.site : undefined;
    return filtered(model as Model<unknown>, data, { ...settings, seed: call.seed }, site);
  }
  return new Fit(await (target.space.dim === 0 ? untempered : tempered)(target, settings, call));
}
