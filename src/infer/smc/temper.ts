// One run of tempered sequential Monte Carlo (Del Moral, Doucet and Jasra 2006): reweight, resample, move, and again.
import { EffigyError } from "../../common/errors.js";
import { count } from "../../common/phrases.js";
import { pickRows } from "../../common/vectors.js";
import type { Rng } from "../../tensor/random/rng.js";
import type { SmcStage } from "../fit/contents.js";
import { effectiveSize, Genealogy, normalizeWeights, systematicResample } from "../particles/weights.js";
import { type Cloud, cloudAt, type Resemblance, someOf, watch } from "./cloud.js";
import { mostLeapfrogSteps, type Mover } from "./mover.js";
import type { TemperedPath } from "./path.js";

export interface Tempered {
  /** Equally weighted, at temperature 1. Relatives lie side by side. */
  readonly draws: Cloud;
  /** The particles before the last resampling. */
  readonly weighted: { readonly position: Float64Array; readonly weights: Float64Array };
  readonly logEvidence: number;
  readonly logEvidenceError: number;
  readonly stages: readonly SmcStage[];
}

export interface TemperRequest {
  readonly path: TemperedPath;
  /** One for each of its forms. */
  readonly movers: readonly Mover[];
  readonly particles: number;
  /** The number of the first particle, which no other run shares. */
  readonly first: number;
  readonly draws: number;
  readonly targetEss: number;
  readonly rng: Rng;
  onStage(stages: readonly SmcStage[]): void;
}

const mostStages = 10_000;
/** The next temperature is chosen from this many particles. */
const probes = 1000;
/** Jumps are repeated only while this many are accepted. */
const usefulJumps = 0.05;

/** How far the moves must go. On the way, what one stage leaves undone the next can do; the last has no such help. */
const demands = {
  onTheWay: { logRatio: 0.4, position: 0.55, mostMoves: 10 },
  atTheEnd: { logRatio: 0.15, position: 0.25, mostMoves: 30 },
};

/** How far some of the finite values lie below the highest of them. */
function depthsOfSome(values: Float64Array): Float64Array {
  const finite = new Float64Array(values.length);
  let length = 0;
  for (let i = 0; i < values.length; i++) if (Number.isFinite(values[i])) finite[length++] = values[i];
  const some = pickRows(finite, 1, someOf(length, probes));
  let top = -Infinity;
  for (let i = 0; i < some.length; i++) top = Math.max(top, some[i]);
  for (let i = 0; i < some.length; i++) some[i] = top - some[i];
  return some;
}

/** The rise in temperature, up to `room`, after which the particles of positive density are worth `share` of their number. */
export function nextRise(logRatio: Float64Array, room: number, share: number): number {
  const below = depthsOfSome(logRatio);
  const weights = new Float64Array(below.length);
  const isGentle = (rise: number): boolean => {
    for (let i = 0; i < below.length; i++) weights[i] = Math.exp(-rise * below[i]);
    return effectiveSize(weights) >= share * below.length;
  };
  if (isGentle(room)) return room;
  // Under a vague prior the first rise may be 10⁻¹⁰⁰, so the search is over its logarithm. A rise that leaves every
  // weight above `share` is sure to be gentle.
  const deepest = below.reduce((most, depth) => Math.max(most, depth));
  let [low, high] = [Math.log(-Math.log(share)) - Math.log(deepest), Math.log(room)];
  while (high - low > 0.02) {
    const middle = (low + high) / 2;
    if (isGentle(Math.exp(middle))) low = middle;
    else high = middle;
  }
  return Math.exp(low);
}

/** Moves the particles until they have forgotten where they were, or have stopped forgetting. */
async function rejuvenate(
  { path, movers }: TemperRequest,
  cloud: Cloud,
  temperature: number,
  previous: Resemblance,
): Promise<{ stage: SmcStage; resemblance: Resemblance }> {
  const [home, second] = movers;
  const demand = temperature < 1 ? demands.onTheWay : demands.atTheEnd;
  // The form that suits this temperature needs the shorter trajectories. Long ones in the other would be wasted.
  const mostSteps = (): number => Math.min(mostLeapfrogSteps, 2 * Math.min(...movers.map(({ steps }) => steps)));
  await home.prepare(cloud, temperature);
  const compare = watch(cloud);
  let [now, moves, acceptance, jumps] = [{ ...previous, position: 1 }, 0, 0, 1];
  for (let isDone = false; !isDone;) {
    if (jumps > usefulJumps) jumps = await home.jump(cloud);
    const accepted = await home.glide(cloud, now.slowest, mostSteps());
    if (second) {
      const written = cloudAt(path.toWritten(cloud.position), cloud.dim);
      await (moves === 0 ? second.prepare(written, temperature) : second.evaluate(written, temperature));
      const before = written.logDensity.slice();
      await second.glide(written, now.slowest, mostSteps());
      // The way there and back may round, so those that stayed keep their exact places.
      const back = path.fromWritten(written.position);
      for (let i = 0, { dim } = cloud; i < cloud.count; i++) {
        if (Object.is(before[i], written.logDensity[i])) continue;
        for (let k = i * dim; k < (i + 1) * dim; k++) cloud.position[k] = back[k];
      }
      await home.evaluate(cloud, temperature);
    }
    const last = now;
    now = compare();
    acceptance += accepted;
    // Particles that keep to separate modes never forget which.
    const isStalled = accepted > 0.4 && moves > 0 && last.position - now.position < 0.02;
    const isStuck = isStalled && last.logRatio - now.logRatio < 0.02;
    isDone =
      ++moves === demand.mostMoves ||
      (isStuck && moves >= demand.mostMoves / 3) ||
      (now.logRatio < demand.logRatio && (now.position < demand.position || isStalled));
  }
  return {
    stage: { temperature, moves, meanAcceptance: acceptance / moves, correlation: now.logRatio },
    resemblance: now,
  };
}

function refuseImpossible(particles: number, cause: string): never {
  throw new EffigyError(
    `The model's density is zero or undefined at every one of ${count(particles, "draw")} from the prior, so smc ` +
      `cannot start. At the first, ${cause} If the model is right, state each bound as a site's support or constraint, ` +
      "not as a factor, or use nuts with init.",
  );
}

export async function temper(request: TemperRequest): Promise<Tempered> {
  const { path, movers, particles, first, rng } = request;
  const { dim } = path;
  let cloud = cloudAt(path.draw(new Float64Array(particles).map((_, i) => first + i)), dim);
  await movers[0].evaluate(cloud, 1);
  // A start that is not finite itself must not pass for a possible one.
  cloud.logRatio.forEach((_, i) => Number.isFinite(cloud.logDensity[i]) || (cloud.logRatio[i] = NaN));
  if (!cloud.logRatio.some(Number.isFinite))
    refuseImpossible(particles, path.diagnose(cloud.position.subarray(0, dim)));

  const genealogy = new Genealogy(particles);
  const stages: SmcStage[] = [];
  let resemblance: Resemblance = { logRatio: 1, position: 1, slowest: 0 };
  for (let temperature = 0, logEvidence = 0; stages.length < mostStages;) {
    const room = 1 - temperature;
    const rise = nextRise(cloud.logRatio, room, request.targetEss);
    const { weights, logMean } = normalizeWeights(cloud.logRatio.map((x) => (Number.isFinite(x) ? rise * x : NaN)));
    const isLast = rise === room || temperature + rise >= 1;
    temperature = isLast ? 1 : temperature + rise;
    logEvidence += logMean;

    const { position } = cloud;
    const parents = systematicResample(weights, isLast ? request.draws : particles, rng);
    cloud = cloudAt(pickRows(position, dim, parents), dim);
    const moved = await rejuvenate(request, cloud, temperature, resemblance);
    resemblance = moved.resemblance;
    stages.push(moved.stage);
    request.onStage(stages);
    if (isLast) {
      const logEvidenceError = genealogy.logEvidenceError(weights);
      return { draws: cloud, weighted: { position, weights }, logEvidence, logEvidenceError, stages };
    }
    genealogy.record(weights, parents);
  }
  throw new EffigyError(
    `After ${count(mostStages, "temperature")}, smc has reached only ${stages.at(-1)!.temperature.toPrecision(2)} of ` +
      "the likelihood. Check that a factor does not grow without bound, use firmer priors, or use nuts.",
  );
}
