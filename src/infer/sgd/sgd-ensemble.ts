// Gradient descent from a draw of the prior defines a distribution at every step. Tracking its entropy gives a lower
// bound on the evidence, and so a step at which to stop (Duvenaud, Maclaurin and Adams 2016).
import { EffigyError } from "../../common/errors.js";
import { count, formatCount } from "../../common/phrases.js";
import type { Warning } from "../../common/warning.js";
import type { Effect, Model } from "../../handlers/effect.js";
import { foldKey } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import { resolveBackend } from "../backend-option.js";
import { readCall, sitesAt } from "../call.js";
import { tracedTarget } from "../dynamic/target.js";
import type { SgdDiagnostics } from "../fit/contents.js";
import { Fit } from "../fit/fit.js";
import type { ModelTarget } from "../model/target.js";
import { finish } from "../optimize/work.js";
import type { FitName } from "../sample-posterior.js";
import { type TemperedPath, temperedPath } from "../smc/path.js";
import { refuseImproper } from "../smc/start.js";
import { descend, type Descent } from "./descend.js";
import { estimatedEntropy, exactEntropy } from "./entropy.js";
import { compileLandscape, type Landscape } from "./landscape.js";
import { Restart } from "./restart.js";
import { resolveSgdSettings, type SgdEnsembleOptions, sgdOptionNames, type SgdSettings } from "./settings.js";

/** The exact entropy takes a Hessian and its factor, for each restart at each step. */
const exactDimensions = { usual: 10, most: 1000 };
/** In nats. */
const mostUnseenLoss = 0.1;

async function descendableTarget<Data>(model: Model<Data>, data: Data, settings: SgdSettings): Promise<ModelTarget> {
  const target = await tracedTarget(model, data, { staging: settings.staging }, resolveBackend(settings));
  if (!("space" in target)) {
    throw new EffigyError(
      "sgdEnsemble needs a model that can be traced, and this one reads latents in JavaScript. Write it with where, " +
        "cond, gather and scan, or use nuts or svi.",
    );
  }
  const { dim, parts } = target.space;
  if (dim === 0) {
    throw new EffigyError(
      "sgdEnsemble has nothing to move: no observation or factor depends on a continuous latent. Use enumerate for " +
        "discrete latents, or priorPredict for a model with no data.",
    );
  }
  if (settings.entropy === "exact" && dim > exactDimensions.most) {
    throw new EffigyError(
      `The exact entropy takes at most ${count(exactDimensions.most, "dimension")}, but this posterior has ` +
        `${formatCount(dim)}. Use entropy: "estimate".`,
    );
  }
  for (const { latent } of parts) refuseImproper("sgdEnsemble", latent.effect);
  return target;
}

function startAll({ dim, draw, diagnose }: TemperedPath, landscape: Landscape, restarts: number): Restart[] {
  const starts = draw(Float64Array.from({ length: restarts }, (_, i) => i));
  return Array.from({ length: restarts }, (_, i) => {
    const restart = new Restart(landscape, starts.subarray(i * dim, (i + 1) * dim));
    if (restart.isFinite) return restart;
    throw new EffigyError(
      "sgdEnsemble needs a finite density and gradient at every draw from the prior. Narrow the priors, or use nuts " +
        `or smc. At one draw: ${diagnose(restart.here.position)}`,
    );
  });
}

function warningsOf({ bestStep, stepSizes, unseenLoss, wasStopped }: Descent, { stepSize }: SgdSettings): Warning[] {
  const messages = new Map<string, string>().set(
    "rough-ensemble",
    "These draws are a rough ensemble, not the posterior: they may be too narrow in some directions, and still near " +
      "the prior in others. The bound is a rule for when to stop. It may lie far below the log evidence, so it is " +
      "unreliable for choosing between models. Use nuts for the posterior, and smc for the evidence.",
  );
  if (unseenLoss > mostUnseenLoss) {
    messages.set(
      "not-smooth",
      "The likelihood has kinks, as from abs, relu or a Laplace density, which draw the restarts together in a way " +
        "that its Hessian does not show. So the bound may exceed the log evidence, and the draws are too narrow. " +
        "Use a smooth function, such as softplus or a Student-t density, or use nuts.",
    );
  }
  const taken = count(stepSizes.length, "step");
  if (wasStopped) {
    const mend = stepSize ? 'Lower "stepSize", or leave it out.' : "The likelihood may not be smooth. Use nuts.";
    messages.set(
      "unsafe-step",
      `The descent ended after ${taken}, since the bound would not hold for the next. ${mend}`,
    );
  } else if (bestStep === stepSizes.length) {
    messages.set(
      "no-peak",
      `The bound was still rising after ${taken}. Raise "steps", or put the latents on like scales, so that the ` +
        "stiffest does not hold the rest back.",
    );
  }
  return [...messages].map(([code, message]) => ({ code, message, variables: [] }));
}

/**
 * A rough ensemble, by gradient descent on the likelihood from draws of the prior, stopped where a lower bound on the
 * log evidence peaks. `diagnostics` holds the bound at each step. It is unreliable for choosing between models.
 */
export async function sgdEnsemble<Data, Yielded extends Effect>(
  model: Model<Data, Yielded>,
  data?: Data,
  options?: SgdEnsembleOptions,
): Promise<Fit<FitName<Yielded>> & { readonly diagnostics: SgdDiagnostics }> {
  const call = await readCall("sgdEnsemble", sgdOptionNames, [model as Model<unknown>, data, options]);
  if (call.isDensity)
    throw new EffigyError("sgdEnsemble starts from the prior, which a density does not tell apart. Pass the model.");
  const { seed, key } = call;
  const settings = resolveSgdSettings(call.options);
  const target = await descendableTarget(model, data as Data, settings);
  // Only in the non-centered form does the likelihood pull on the top of a hierarchy.
  const path = await temperedPath(target, "noncentered", foldKey(key, "start"));
  const landscape = await compileLandscape(path.ends, target.backend);

  const { restarts, entropy: entropyMethod = path.dim <= exactDimensions.usual ? "exact" : "estimate" } = settings;
  const rng = Rng.from(foldKey(key, "probes").words);
  const rule = entropyMethod === "exact" ? exactEntropy(landscape) : estimatedEntropy(landscape, rng);
  const descent = await finish(descend(startAll(path, landscape, restarts), rule, settings, rng), settings.signal);
  const { bound, boundError, entropy, stepSizes, bestStep } = descent;
  const diagnostics: SgdDiagnostics = {
    ...{ method: "sgdEnsemble", bestStep, bound, boundError, entropy, entropyMethod, stepSizes, divergences: 0 },
    gradients: { tuning: 0, warmup: 0, sampling: landscape.loss.gradients },
    warnings: [...target.warnings, ...warningsOf(descent, settings)],
  };
  const sites = await sitesAt(target, [path.toWritten(descent.positions)], restarts, key);
  const fit = new Fit<FitName<Yielded>>({ seed, sites, diagnostics, chains: 1, drawsPerChain: restarts });
  return fit as typeof fit & { readonly diagnostics: SgdDiagnostics };
}
