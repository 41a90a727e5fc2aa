// Moves all the restarts in step, and keeps them as they were where the bound peaked.
import { EffigyError } from "../../common/errors.js";
import { mean } from "../../common/vectors.js";
import type { Rng } from "../../tensor/random/rng.js";
import type { SgdDiagnostics } from "../fit/contents.js";
import type { Work } from "../optimize/work.js";
import type { EntropyRule } from "./entropy.js";
import type { Restart } from "./restart.js";
import type { SgdSettings } from "./settings.js";

export interface Descent extends Pick<SgdDiagnostics, "bound" | "boundError" | "entropy" | "stepSizes" | "bestStep"> {
  /** Of each restart at the best step. */
  readonly positions: Float64Array;
  /** The entropy that kinks had taken by then, and that the bound does not count. */
  readonly unseenLoss: number;
  /** Whether the descent ended because no further step was safe. */
  readonly wasStopped: boolean;
}

/** The default step size times the largest curvature, within a factor of √2. */
const usualShare = 0.1;
const firstPowerIterations = 30;
const mostHalvings = 20;
const mostSteps = 5000;
const leastStepsPastPeak = 50;

/**
 * The prior's tails may be far stiffer than the posterior, so no one size serves a whole descent. These are powers of
 * two, so that the size does not vary with a restart's position, which its Jacobian would have to count.
 */
function usualStepSize(curvature: number, last: number | undefined): number {
  if (curvature === 0) return last ?? 1;
  return Math.min(2 ** Math.round(Math.log2(usualShare / curvature)), 2 * (last ?? Infinity));
}

function refuseFirstStep(stepSize: number | undefined, curvature: number, { limit }: EntropyRule): never {
  if (stepSize === undefined || !Number.isFinite(curvature)) {
    throw new EffigyError(
      "sgdEnsemble found no safe first step: at some draws from the prior, the likelihood is not smooth or its " +
        "curvature is not finite. Narrow the priors, or use nuts or smc.",
    );
  }
  const reason =
    stepSize * curvature < limit
      ? "the first step overshoots from some draws of the prior"
      : `the likelihood's curvature reaches ${curvature.toPrecision(3)} at draws from the prior, so the bound holds ` +
        `only for steps below ${(limit / curvature).toPrecision(3)}`;
  throw new EffigyError(`The option "stepSize" is ${stepSize}, but ${reason}. Lower it, or leave it out.`);
}

function* largestCurvature(restarts: readonly Restart[], iterations: number, rng: Rng): Work<number> {
  let largest = 0;
  for (const restart of restarts) {
    largest = Math.max(largest, restart.curvature(iterations, rng));
    yield;
  }
  return largest;
}

/** Moves every restart, or none. The size is halved up to `halvings` times, and the one that served is returned. */
function* stepAll(
  restarts: readonly Restart[],
  stepSize: number,
  halvings: number,
  rule: EntropyRule,
): Work<number | undefined> {
  for (const restart of restarts) {
    if (!restart.propose(stepSize, rule))
      return halvings > 0 ? yield* stepAll(restarts, stepSize / 2, halvings - 1, rule) : undefined;
    yield;
  }
  for (const restart of restarts) restart.accept();
  return stepSize;
}

export function* descend(
  restarts: readonly Restart[],
  rule: EntropyRule,
  { stepSize, steps, onProgress }: SgdSettings,
  rng: Rng,
): Work<Descent> {
  const dim = restarts[0].here.position.length;
  const positions = new Float64Array(restarts.length * dim);
  const [bound, boundError, entropy, stepSizes]: number[][] = [[], [], [], []];
  let [bestStep, unseenLoss] = [0, 0];
  for (let step = 0; ; step++) {
    const bounds = restarts.map(({ here }) => here.logJoint + here.entropy);
    bound.push(mean(bounds));
    boundError.push(Math.sqrt(mean(bounds.map((own) => (own - bound[step]) ** 2)) / (restarts.length - 1)));
    entropy.push(mean(restarts.map(({ here }) => here.entropy)));
    if (step === 0 || bound[step] > bound[bestStep]) {
      bestStep = step;
      unseenLoss = mean(restarts.map(({ here }) => here.unseenLoss));
      restarts.forEach(({ here }, i) => positions.set(here.position, i * dim));
    }

    const total = steps ?? Math.min(mostSteps, 2 * bestStep + leastStepsPastPeak);
    let taken: number | undefined;
    if (step < total) {
      const curvature = yield* largestCurvature(restarts, step === 0 ? firstPowerIterations : 1, rng);
      const size = stepSize ?? usualStepSize(curvature, stepSizes.at(-1));
      if (size * curvature < rule.limit) taken = yield* stepAll(restarts, size, stepSize ? 0 : mostHalvings, rule);
      if (taken === undefined && step === 0) refuseFirstStep(stepSize, curvature, rule);
    }
    onProgress?.({ phase: "sampling", completed: step, total: taken === undefined ? step : total, divergences: 0 });
    if (taken === undefined)
      return { bound, boundError, entropy, stepSizes, bestStep, positions, unseenLoss, wasStopped: step < total };
    stepSizes.push(taken);
  }
}
