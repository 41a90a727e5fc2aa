// `smc`: from a model to a Fit with its evidence.
import { EffigyError } from "../../common/errors.js";
import type { Effect, Model } from "../../handlers/effect.js";
import { foldKey } from "../../tensor/random/key.js";
import { type Call, readCall, sitesAt } from "../call.js";
import type { FitContents } from "../fit/contents.js";
import { Fit } from "../fit/fit.js";
import { isModelTarget, type ModelTarget } from "../model/target.js";
import type { FitName } from "../sample-posterior.js";
import { pickRows } from "../weights.js";
import { someOf } from "./cloud.js";
import { temperedPath } from "./path.js";
import { runTempering } from "./runs.js";
import { resolveSmcSettings, smcOptionNames, type SmcOptions, type SmcSettings } from "./settings.js";
import { poolEvidence, temperingWarnings } from "./verdict.js";

const usualDraws = 4000;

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
      ...{ method: "smc", particles: draws, stages: [], standIns: [], divergences: 0, warnings: target.warnings },
      gradients: { tuning: 0, warmup: 0, sampling: 0 },
    },
  };
}

async function tempered(
  target: ModelTarget,
  settings: SmcSettings,
  { seed, key }: Call<SmcOptions>,
): Promise<FitContents> {
  const path = await temperedPath(target, settings.reparam, foldKey(key, "start"));
  const runs = await runTempering(path, target.backend, settings, foldKey(key, "runs"));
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
  const target = await call.target({ staging: settings.staging }, []);
  if (!isModelTarget(target))
    throw new EffigyError(
      "smc needs a model that can be traced, and this one reads latents in JavaScript. Use particleFilter or metropolis.",
    );
  return new Fit(await (target.space.dim === 0 ? untempered : tempered)(target, settings, call));
}
