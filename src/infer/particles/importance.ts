// Importance sampling: particles that are never resampled. The draws use Pareto-smoothed weights, and the evidence the
// raw ones, whose mean is unbiased.
import type { Warning } from "../../common/warning.js";
import { paretoKLimit, smoothWeights } from "../../diagnostics/pareto.js";
import type { Effect, Model, SiteName } from "../../handlers/effect.js";
import { foldKey } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import { UnknownValueError } from "../../tensor/read.js";
import { refuseEmpty, withoutGradients } from "../fit/contents.js";
import { formatPlain } from "../fit/digits.js";
import { Fit } from "../fit/fit.js";
import { Pacer } from "../mcmc/pacer.js";
import { addWeights, launch, type ParticleOptions } from "./launch.js";
import { degenerateWeights, fewestEffective, undefinedWeights } from "./particle-warnings.js";
import type { Population } from "./population.js";
import { effectiveSize, normalizeWeights, systematicResample } from "./weights.js";

const advice = "Give a guide that is closer to the posterior and no narrower, or use smc, particleFilter or nuts.";

function highParetoK(paretoK: number): Warning[] {
  if (!(paretoK > paretoKLimit)) return [];
  const message =
    `Pareto k-hat is ${formatPlain(paretoK, 3)}, above ${paretoKLimit}: the largest weights are too rare to have been ` +
    `seen, so the draws, the evidence and its standard error are unreliable. ${advice}`;
  return [{ code: "high-pareto-k", message, variables: [] }];
}

/** Weights that take a few values, as those of a discrete model do, have no tail to fit. */
function hasTail(logWeights: Float64Array): boolean {
  const largest = logWeights.toSorted().subarray(-Math.ceil(3 * Math.sqrt(logWeights.length)));
  return new Set(largest.filter(Number.isFinite)).size > largest.length / 2;
}

interface Weighed {
  readonly population: Population;
  readonly logWeights: Float64Array;
  readonly undefinedCount: number;
  /** The last site that gave a weight. */
  readonly last: string;
}

async function runToEnd(population: Population, pacer: Pacer): Promise<Weighed> {
  const logWeights = new Float64Array(population.size);
  let [undefinedCount, last] = [0, "the end"];
  while (population.status !== "ended") {
    const stage = await population.advance();
    undefinedCount += addWeights(logWeights, stage);
    last = stage.weighedBy ?? last;
    await pacer.pauseIfDue();
  }
  return { population, logWeights, undefinedCount, last };
}

/** Draws from the prior, or from a guide, and weighs each draw by how much likelier the posterior finds it. */
export async function importance<Data, Yielded extends Effect>(
  model: Model<Data, Yielded>,
  data?: Data,
  options?: ParticleOptions<NoInfer<Data>>,
): Promise<Fit<SiteName<Yielded, "sample" | "deterministic">>> {
  const started = await launch("importance", [], [model, data, options]);
  const { particles = 10_000, draws = Math.min(4000, particles), signal } = options ?? {};
  const weigh = (kind: "compiled" | "eager"): Promise<Weighed> =>
    runToEnd(started.populate(started.model, kind, particles), new Pacer({ signal }));
  const { population, logWeights, undefinedCount, last } = await weigh("compiled").catch((error: unknown) => {
    if (error instanceof UnknownValueError) return weigh("eager");
    throw error;
  });

  const raw = normalizeWeights(logWeights);
  const smoothed = hasTail(logWeights) ? smoothWeights(logWeights) : undefined;
  const weights = smoothed?.logWeights.map(Math.exp) ?? raw.weights;
  const [paretoK, ess] = [smoothed?.paretoK ?? NaN, effectiveSize(weights)];
  const logEvidenceError = Math.sqrt(Math.max(1 / effectiveSize(raw.weights) - 1 / particles, 0));
  const rng = Rng.from(foldKey(started.key, "draws").words);
  const { sites: drawn, warnings } = await population.draws(systematicResample(weights, draws, rng));
  const sites = await started.complete(drawn, draws);
  refuseEmpty(sites);
  const low = ess < Math.min(fewestEffective, particles / 10) ? [{ name: last, ess }] : [];
  return new Fit({
    ...{ seed: started.seed, sites, logEvidence: raw.logMean, logEvidenceError, chains: 1, drawsPerChain: draws },
    diagnostics: {
      ...{ method: "importance", particles, compiled: population.isCompiled, paretoK, ess },
      ...withoutGradients,
      warnings: [
        ...warnings,
        ...undefinedWeights(undefinedCount),
        ...highParetoK(paretoK),
        ...degenerateWeights(low, advice),
      ],
    },
  });
}
