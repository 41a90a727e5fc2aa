// The life of a chain: from its start, through warm-up, to its draws. It yields each point that needs a gradient.
import { EffigyError } from "../../common/errors.js";
import { climb } from "../adapt/climb.js";
import { improperDensityError, searchStepSize } from "../adapt/step-size.js";
import { mostTreeDepth, restartStepSize, startTuning, type Tuning, updateTuning } from "../adapt/warmup.js";
import { type Chain, iterationsPerChain } from "./chain.js";
import type { Kernel, Transition } from "./kernel.js";
import {
  type ChainWork,
  copyPoint,
  createPoint,
  type Evaluations,
  InterleavedRequest,
  isUsable,
  type Point,
} from "./point.js";
import type { ChainSettings } from "./settings.js";

/** Makes transitions until the chain is finished, or until `goOn`, which is asked after each one, says no. */
export function* advanceChain(
  chain: Chain,
  kernel: Kernel,
  settings: ChainSettings,
  goOn: () => boolean = () => true,
): ChainWork {
  const { current, rngState } = chain;
  const tuning = (chain.tuning ??= yield* evaluateStart(chain, settings));
  while (chain.iteration < iterationsPerChain(settings)) {
    const detour = settings.interleaved ? yield* visitSecondForm(chain, kernel, settings) : undefined;
    if (tuning.searchDue) yield* findStepSize(chain, kernel, current, tuning, settings);
    // Not a function of its own, since delegating to a generator would slow every step.
    let point: Point | undefined = beginTransition(chain, kernel, current, tuning);
    for (; point !== undefined; point = kernel.resume()) yield point;
    const transition = kernel.end(current, rngState);
    if (hasRunOff(current.position)) throw improperDensityError("a latent variable");
    learnOrCount(chain, current, tuning, transition, settings);
    if (detour) {
      // Where one form diverges the other is meant to take over, so only a failure of both is a sign of bias.
      transition.divergent &&= detour.divergent;
      transition.leapfrogSteps += detour.leapfrogSteps;
    }
    if (++chain.iteration > settings.warmup) recordTransition(chain, transition, settings);
    if (!goOn()) return;
  }
}

function beginTransition({ rngState, iteration }: Chain, kernel: Kernel, from: Point, tuning: Tuning): Point {
  return kernel.begin(from, tuning, tuning.stepSize, rngState, mostTreeDepth(tuning, iteration));
}

function countGradients({ gradients, iteration }: Chain, count: number, { warmup }: ChainSettings): void {
  if (iteration < warmup) gradients.warmup += count;
  else gradients.sampling += count;
}

function learnOrCount(
  chain: Chain,
  draw: Point,
  tuning: Tuning,
  transition: Transition,
  settings: ChainSettings,
): void {
  countGradients(chain, transition.leapfrogSteps, settings);
  if (chain.iteration >= settings.warmup) return;
  const skipped = updateTuning(tuning, draw, transition, chain.iteration + 1, settings);
  chain.iteration += skipped;
}

function* findStepSize(
  chain: Chain,
  kernel: Kernel,
  from: Point,
  tuning: Tuning,
  settings: ChainSettings,
): Evaluations {
  const { stepSize, gradients } = yield* searchStepSize(kernel, from, tuning, tuning.stepSize, chain.rngState);
  restartStepSize(tuning, stepSize, settings.warmup - chain.iteration);
  chain.gradients.warmup += gradients;
}

/**
 * The first half of an interleaved iteration (Gorinova, Moore and Hoffman 2020): over to the second coordinates, one
 * transition there with its own step size and metric, and back. A point that overflows on the way is given up.
 */
function* visitSecondForm(
  chain: Chain,
  kernel: Kernel,
  settings: ChainSettings,
): ChainWork<Pick<Transition, "divergent" | "leapfrogSteps">> {
  const there = createPoint(chain.current.position.length);
  there.position.set(chain.current.position);
  yield new InterleavedRequest(there, true, true);
  countGradients(chain, 1, settings);
  if (!isUsable(there)) return { divergent: true, leapfrogSteps: 0 };

  const tuning = (chain.secondTuning ??= startTuning(there, undefined, settings));
  if (tuning.searchDue) {
    for (const point of findStepSize(chain, kernel, there, tuning, settings))
      yield new InterleavedRequest(point, true, false);
  }
  let point: Point | undefined = beginTransition(chain, kernel, there, tuning);
  for (; point !== undefined; point = kernel.resume()) yield new InterleavedRequest(point, true, false);
  const transition = kernel.end(there, chain.rngState);
  learnOrCount(chain, there, tuning, transition, settings);

  yield new InterleavedRequest(there, false, true);
  countGradients(chain, 1, settings);
  if (isUsable(there)) copyPoint(there, chain.current);
  return { divergent: transition.divergent || !isUsable(there), leapfrogSteps: transition.leapfrogSteps };
}

function* evaluateStart({ start, current, gradients }: Chain, settings: ChainSettings): Evaluations<Tuning> {
  current.position.set(start.position);
  yield current;
  gradients.warmup++;
  if (!isUsable(current)) {
    throw new EffigyError("The density or its gradient is not finite where a chain starts. Give another `init`.");
  }
  if (settings.warmup > 0) gradients.warmup += yield* climb(current);
  return startTuning(current, start.inverseMetric, settings);
}

/** The bound is far beyond any real posterior, and leaves room for warm-up's sums of squares. */
function hasRunOff(position: Float64Array): boolean {
  for (let i = 0; i < position.length; i++) if (!(Math.abs(position[i]) < 1e100)) return true;
  return false;
}

function recordTransition(chain: Chain, transition: Transition, { warmup, thin }: ChainSettings): void {
  if (transition.divergent) chain.divergences++;
  if (transition.cutShort) chain.maxDepthHits++;
  if ((chain.iteration - warmup) % thin !== 0) return;
  const draw = (chain.iteration - warmup) / thin - 1;
  const { current, statistics } = chain;
  chain.positions.set(current.position, draw * current.position.length);
  statistics.logDensity[draw] = current.logDensity;
  statistics.energy[draw] = transition.energy;
  statistics.acceptance[draw] = transition.acceptance;
  statistics.leapfrogSteps[draw] = transition.leapfrogSteps;
  statistics.treeDepth[draw] = transition.treeDepth;
  statistics.divergent[draw] = transition.divergent ? 1 : 0;
}
