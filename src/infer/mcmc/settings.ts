import { EffigyError } from "../../common/errors.js";
import { checkBetween, checkChoice, checkFunction, checkInteger, checkSignal } from "../../common/options.js";
import { type MetricName, metricNames, type WarmupSettings } from "../adapt/warmup.js";
import type { Fit } from "../fit/fit.js";
import { type ChainPool, checkWorkers } from "../threads/chain-pool.js";
import { type KernelSettings, mostHmcSteps } from "./kernel.js";

/** How far a run has come, over all its chains. */
export interface McmcProgress {
  /** `"warmup"` until every chain has finished warming up. */
  readonly phase: "warmup" | "sampling";
  /** Iterations done, those of warm-up and those thinned away included. The last report has `completed === total`. */
  readonly completed: number;
  readonly total: number;
  /** Divergent transitions after warm-up. */
  readonly divergences: number;
  /**
   * Offered by `nuts`, `hmc` and `gist` under `keepPartial`, except on a device: the fit that stopping now would give,
   * or undefined while there are too few draws. The run goes on unchanged. Each call costs a pass over the draws.
   */
  readonly fitSoFar?: () => Promise<Fit | undefined>;
}

/** The options that the MCMC methods share. */
export interface McmcOptions {
  /** The number of independent chains. Default 4. */
  readonly chains?: number;
  /** Iterations for each chain that tune the sampler and are then dropped. By default as many as it needs, up to 1000. */
  readonly warmup?: number;
  /** The number of draws kept from each chain. Default 1000. */
  readonly draws?: number;
  /** Keeps one draw in every `thin`, so that a chain makes `draws * thin` transitions after warm-up. Default 1. */
  readonly thin?: number;
  /**
   * The mean acceptance that warm-up aims for. Higher means smaller steps and fewer divergences. By default it starts
   * at 0.8, and unless `reparam` is `"none"` divergences late in warm-up raise it as far as 0.95.
   */
  readonly targetAccept?: number;
  /**
   * What warm-up learns of the posterior's shape. From the draws and their gradients, as nutpie does: `"fisher"` a scale
   * for each coordinate, `"lowRank"` also the strong correlations, `"dense"` all of them, and `"auto"`, the default,
   * those that repay their cost. `"windowed"` is Stan's, from variances. A warm-up shorter than 20 learns none.
   */
  readonly metric?: MetricName;
  /** The step size that warm-up starts from, held fixed when `warmup` is 0. By default one is searched for. */
  readonly stepSize?: number;
  /**
   * The most threads that run chains at once, the calling thread included, so 0 or 1 starts none. By default threads
   * are started, up to the number of cores, once the run proves long enough. The draws never depend on this. A
   * browser uses Web Workers, or the calling thread alone if the page forbids them. On a device the chains share one
   * batch, and more than 1 is refused. A cluster from `effigy-ppl/cluster` sends the chains to other machines.
   */
  readonly workers?: number | ChainPool;
  /** Stops the run, which then rejects with the signal's reason. */
  readonly signal?: AbortSignal;
  /** Called on the calling thread every few tens of milliseconds, and at the end. */
  readonly onProgress?: (progress: McmcProgress) => void;
}

/** The options of `nuts`. */
export interface NutsOptions extends McmcOptions {
  /** A trajectory doubles at most this many times, so it has fewer than 2^maxTreeDepth steps. Default 10. */
  readonly maxTreeDepth?: number;
}

/** Each trajectory's length is drawn from half to one and a half times the mean, so that it cannot resonate. */
export interface HmcOptions extends McmcOptions {
  /** The mean number of leapfrog steps, at most 1024. Give this or `trajectoryLength`. */
  readonly steps?: number;
  /**
   * The mean of the step size times the number of steps, in units of the scales that warm-up learns. The mean number
   * of steps is capped at 1024. Default π.
   */
  readonly trajectoryLength?: number;
}

/** The options of `gist`. */
export interface GistOptions extends McmcOptions {
  /** A path covers at least this share of the way to its U-turn, from 0 up to but not 1. Default 0.5. */
  readonly pathFraction?: number;
  /** The most steps in a path, each of which is stored. A step that is cut into smaller ones counts once. Default 1024. */
  readonly maxSteps?: number;
}

export type McmcMethod = "nuts" | "hmc" | "gist";

const sharedNames = [
  "chains",
  "warmup",
  "draws",
  "thin",
  "targetAccept",
  "metric",
  "stepSize",
  "workers",
  "signal",
  "onProgress",
] as const satisfies (keyof McmcOptions)[];

/** The options that `resolveSettings` reads, by method. */
export const mcmcOptionNames: Readonly<Record<McmcMethod, readonly string[]>> = {
  nuts: [...sharedNames, "maxTreeDepth"],
  hmc: [...sharedNames, "steps", "trajectoryLength"],
  gist: [...sharedNames, "pathFraction", "maxSteps"],
};

/** The settings that decide a chain's draws, as plain data. */
export interface ChainSettings extends WarmupSettings {
  readonly kernel: KernelSettings;
}

export interface McmcSettings extends ChainSettings, Pick<McmcOptions, "workers" | "signal" | "onProgress"> {
  readonly chains: number;
}

/** What a thread or another machine needs of the settings. */
export function chainSettingsOf({ workers, signal, onProgress, ...settings }: McmcSettings): ChainSettings {
  return settings;
}

/** How many chains to run, and for how long. */
export function resolveLengths(
  { chains = 4, warmup, draws = 1000, thin = 1 }: Pick<McmcOptions, "chains" | "warmup" | "draws" | "thin">,
  usualWarmup: number = 1000,
): Record<"chains" | "warmup" | "draws" | "thin", number> {
  return {
    chains: checkInteger('The option "chains"', chains, 1),
    warmup: checkInteger('The option "warmup"', warmup === undefined ? usualWarmup : warmup, 0),
    draws: checkInteger('The option "draws"', draws, 1),
    thin: checkInteger('The option "thin"', thin, 1),
  };
}

/** Checks the options named in `mcmcOptionNames` and fills in their defaults. Other names are the caller's to check. */
export function resolveSettings(method: McmcMethod, options: NutsOptions & HmcOptions & GistOptions): McmcSettings {
  const { targetAccept = 0.8, metric = "auto" } = options;
  const { stepSize, workers, signal, onProgress } = options;
  checkFunction("onProgress", onProgress);
  return {
    kernel: { nuts: nutsSettings, hmc: hmcSettings, gist: gistSettings }[method](options),
    ...resolveLengths(options),
    mayEndEarly: options.warmup === undefined,
    targetAccept: checkBetween('The option "targetAccept"', targetAccept, 0, 1),
    metric: checkChoice('The option "metric"', metric, metricNames),
    stepSize: stepSize === undefined ? undefined : checkBetween('The option "stepSize"', stepSize, 0),
    workers: checkWorkers(workers),
    signal: checkSignal(signal),
    onProgress,
  };
}

function nutsSettings({ maxTreeDepth = 10 }: NutsOptions): KernelSettings {
  return { method: "nuts", maxTreeDepth: checkInteger('The option "maxTreeDepth"', maxTreeDepth, 1, 30) };
}

function gistSettings({ pathFraction = 0.5, maxSteps = 1024 }: GistOptions): KernelSettings {
  return {
    method: "gist",
    leastShare: pathFraction === 0 ? 0 : checkBetween('The option "pathFraction"', pathFraction, 0, 1),
    mostSteps: checkInteger('The option "maxSteps"', maxSteps, 1, 2 ** 16),
  };
}

function hmcSettings({ steps, trajectoryLength }: HmcOptions): KernelSettings {
  if (steps === undefined) {
    const length = trajectoryLength === undefined ? Math.PI : trajectoryLength;
    return { method: "hmc", trajectoryLength: checkBetween('The option "trajectoryLength"', length, 0) };
  }
  if (trajectoryLength !== undefined) {
    throw new EffigyError('The options "steps" and "trajectoryLength" both set the length of a trajectory. Give one.');
  }
  return { method: "hmc", steps: checkInteger('The option "steps"', steps, 1, mostHmcSteps) };
}
