// Firefly Monte Carlo (Maclaurin and Adams 2014): exact MCMC that reads few of the observations at each step.
import { EffigyError } from "../../common/errors.js";
import { checkBoolean, checkFunction } from "../../common/options.js";
import type { Warning } from "../../common/warning.js";
import type { Effect, Model, SiteName } from "../../handlers/effect.js";
import { foldKey } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import { sitesAt } from "../call.js";
import { drawInStep } from "../checkpoint/partial.js";
import type { ResumeOptions } from "../checkpoint/store.js";
import type { FireflyDiagnostics } from "../fit/contents.js";
import { Fit } from "../fit/fit.js";
import { allocateDraws } from "../mcmc/chain.js";
import { Pacer } from "../mcmc/pacer.js";
import { type McmcOptions, resolveLengths } from "../mcmc/settings.js";
import { isModelTarget } from "../model/target.js";
import type { Summit } from "../optimize/find-mode.js";
import { readDrawOptions, readSearchCall, type ModeOptions } from "../optimize/options.js";
import { searchForMode } from "../optimize/search.js";
import type { FitName } from "../sample-posterior.js";
import { readInit } from "../starts/starts.js";
import { boundAround, type BoundedPosterior, type Place } from "./bound.js";
import { strataOf } from "./brightness.js";
import { FireflyChain } from "./chain.js";
import { tallSiteOf } from "./tall-site.js";

/** The options of `firefly`. */
export interface FireflyOptions<Name extends string = string>
  extends ModeOptions<Name>, Pick<McmcOptions, "chains" | "draws" | "onProgress">, Pick<ResumeOptions, "keepPartial"> {
  /** Sweeps for each chain that tune the walk and are then dropped. By default those of 100 draws, and at least 2000. */
  readonly warmup?: number;
  /** Sweeps for each kept draw. A random walk needs many: by default 10, and 4 more for each dimension. */
  readonly thin?: number;
  /** False keeps in the sampler even the latents that no observation depends on. Default true. */
  readonly staging?: boolean;
}

/** Passes over the data that estimate each observation's chance of being bright. */
const trialPlaces = 8;
/** With more of the observations bright than this, a gradient over all of them is the better buy. */
const mostBright = 0.1;
const sweepsBetweenPauses = 64;

/** A draw from the Laplace approximation, widened by `spread`, or nearer the mode if the density is not finite there. */
function placeNear({ position, curvature }: Summit, posterior: BoundedPosterior, spread: number, rng: Rng): Place {
  for (; ; spread /= 2) {
    const noise = position.map(() => rng.normal());
    curvature!.color(noise);
    const place = posterior.placeAt(position.map((value, i) => value + spread * noise[i]));
    if (Number.isFinite(place.logBound) || spread < 1e-6) return place;
  }
}

function chancesOfBrightness(summit: Summit, posterior: BoundedPosterior, rng: Rng): Float64Array {
  const chances = new Float64Array(posterior.rows);
  for (let trial = 0; trial < trialPlaces; trial++) {
    const place = placeNear(summit, posterior, 1, rng);
    for (let row = 0; row < chances.length; row++) chances[row] -= Math.expm1(-posterior.gap(row, place)) / trialPlaces;
  }
  return chances;
}

function looseBound(chains: FireflyDiagnostics["chains"], name: string): Warning[] {
  const share = Math.max(...chains.map(({ brightShare }) => brightShare));
  if (share <= mostBright) return [];
  const message =
    `${Math.round(100 * share)}% of the observations of "${name}" were bright, so firefly saves little. ` +
    "It suits many observations for each coefficient. Use nuts.";
  return [{ code: "loose-bound", message, variables: [name] }];
}

/** Draws from the posterior of a logistic or Student-t regression with far more observations than coefficients. */
export async function firefly<Data, Yielded extends Effect>(
  model: Model<Data, Yielded>,
  data?: Data,
  given?: FireflyOptions<NoInfer<SiteName<Yielded, "sample">>>,
): Promise<Fit<FitName<Yielded>>> {
  const names = ["chains", "draws", "warmup", "thin", "staging", "ties", "onProgress", "keepPartial"];
  const call = await readSearchCall<FireflyOptions>("firefly", names, [model as Model<unknown>, data, given]);
  const { options, seed, key } = call;
  checkFunction("onProgress", options.onProgress);
  const keepPartial = checkBoolean('The option "keepPartial"', options.keepPartial ?? false);
  const { chains: count, draws } = resolveLengths(options);
  const starts = readInit(options.init, 1, "search");
  const target = await call.target({ staging: readDrawOptions(options).staging }, starts);
  if (!isModelTarget(target))
    throw new EffigyError("firefly needs a model that can be traced, to find its observations. Use nuts.");
  const site = tallSiteOf(target.traced);
  const { dim } = target.density;
  const thin = options.thin ?? 10 + 4 * dim;
  const warmup = options.warmup ?? Math.max(2000, 100 * thin);

  const { summit, doubt, gradients } = await searchForMode(call, target, starts, { jacobian: true, hessian: true });
  if (doubt) throw new EffigyError(`firefly tunes its bounds at the mode, and found none. ${doubt.message}`);
  const posterior = await boundAround(summit.position, site, target);
  const strata = strataOf(chancesOfBrightness(summit, posterior, Rng.from(foldKey(key, "rates").words)));

  const sweeps = warmup + draws * thin;
  let completed = 0;
  const phaseOf = (): "warmup" | "sampling" => (completed < count * warmup ? "warmup" : "sampling");
  const pacer = new Pacer(options, () => ({ phase: phaseOf(), completed, total: count * sweeps, divergences: 0 }));
  async function advance(chain: FireflyChain, steps: number, isTuning: boolean): Promise<void> {
    for (let step = 0; step < steps; step++) {
      chain.sweep(isTuning);
      if (++completed % sweepsBetweenPauses === 0) await pacer.pauseIfDue();
    }
  }

  // Starts are wide, so that R-hat can tell. The bounds' sums and the design each read the data once more.
  let tuningTerms = posterior.rows * (gradients + trialPlaces + 2);
  const chains: FireflyChain[] = [];
  for (let index = 0; index < count; index++) {
    const rng = Rng.from(foldKey(foldKey(key, "chains"), index).words);
    const chain = new FireflyChain(posterior, strata, summit.curvature!, placeNear(summit, posterior, 2, rng), rng);
    await advance(chain, warmup, true);
    tuningTerms += chain.counts.terms;
    Object.assign(chain.counts, { sweeps: 0, accepted: 0, bright: 0, terms: 0 });
    chains.push(chain);
  }
  const positions = chains.map(() => allocateDraws(draws, dim).positions);
  const made = await drawInStep({ chains: count, draws, keepPartial, signal: options.signal }, async (draw) => {
    for (const [index, chain] of chains.entries()) {
      await advance(chain, thin, false);
      positions[index].set(chain.current.position, draw * dim);
    }
  });
  const fronts = positions.map((all) => all.subarray(0, made.draws * dim));
  pacer.report();

  const reports = chains.map(({ counts: { sweeps, accepted, bright } }) => ({
    meanAcceptance: accepted / sweeps,
    brightShare: bright / sweeps / posterior.rows,
  }));
  return new Fit({
    ...{ seed, chains: count, drawsPerChain: made.draws },
    sites: await sitesAt(target, fronts, count * made.draws, key),
    diagnostics: {
      ...{ method: "firefly", divergences: 0, chains: reports },
      gradients: { tuning: gradients, warmup: 0, sampling: 0 },
      likelihoodTerms: { tuning: tuningTerms, sampling: chains.reduce((sum, { counts }) => sum + counts.terms, 0) },
      warnings: [...made.warnings, ...target.warnings, ...looseBound(reports, site.name)],
    },
  });
}
