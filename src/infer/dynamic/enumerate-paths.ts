// The exact posterior of a dynamic model whose latents are all discrete: each path, weighed by its density.
import { EffigyError } from "../../common/errors.js";
import { groupBy } from "../../common/group.js";
import type { SampleEffect } from "../../handlers/effect.js";
import { supportOf } from "../../handlers/site-density.js";
import { foldKey } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import { sameShape } from "../../tensor/shape.js";
import type { Enumerated, Probabilities } from "../exact/exact-fit.js";
import { DrawCollector } from "../fit/varying-draws.js";
import type { Simulation } from "../model/simulate.js";
import { normalizeWeights, systematicResample } from "../particles/weights.js";
import { knownPoint } from "./eager-density.js";
import { EvidenceOrder } from "./evidence-order.js";
import { isLatentEffect, recordedSites } from "./execution.js";
import { drawForecasts } from "./forecasts.js";
import { layOut } from "./layout.js";
import { dynamicNotice } from "./notice.js";
import { diagnose, mostPaths } from "./path-target.js";
import { allPaths, type Path } from "./paths.js";
import type { Survey } from "./survey.js";

/** Of the latents that every path has, with one shape. `latents` holds those of each path. */
function probabilitiesOf(latents: readonly Path["sites"][], weights: Float64Array): Probabilities[] {
  return [...groupBy(latents.flat(), ({ effect }) => effect.name)].flatMap(([site, visits]) => {
    const { shape, size } = visits[0].value;
    if (visits.length < latents.length || !visits.every(({ value }) => sameShape(value.shape, shape))) return [];
    const bounds = (side: "low" | "high"): Float64Array[] =>
      visits.map(({ effect }) => supportOf(effect as SampleEffect)[side]!.broadcastTo(shape).values);
    const [lows, highs] = [bounds("low"), bounds("high")];
    return Array.from({ length: size }, (_, element) => {
      const low = Math.ceil(Math.min(...lows.map((own) => own[element])));
      const high = Math.floor(Math.max(...highs.map((own) => own[element])));
      const probs = new Array<number>(high - low + 1).fill(0);
      visits.forEach(({ value }, path) => (probs[value.values[element] - low] += weights[path]));
      return { site, low, probs };
    });
  });
}

/** Paths go on to the model's `"end"`, or only to where the survey last saw `"evidence"`. */
export async function enumeratePaths<Data>(
  request: Omit<Simulation<Data>, "given" | "predicting">,
  survey: Survey,
  until: "end" | "evidence",
): Promise<Enumerated> {
  const { model, data, count, key } = request;
  const surveyed = layOut(survey, { staging: true });
  const layout = until === "end" ? { ...surveyed, needed: new EvidenceOrder() } : surveyed;
  for (const name of layout.parts.keys()) {
    throw new EffigyError(
      `Site "${name}" is not discrete, and comes before an observation, so enumerate cannot list its values. ` +
        "Use nuts, which sums the discrete sites out by itself, or fix it with condition.",
    );
  }
  const problem = { model, data, layout, jacobian: true, mostPaths: mostPaths.compiled };
  const nowhere = new Float64Array(0);
  const paths = allPaths(problem, knownPoint(nowhere)).filter(({ logDensity }) => logDensity.item() !== -Infinity);
  const logWeights = Float64Array.from(paths, ({ logDensity }) => logDensity.item());
  if (paths.length === 0 || !logWeights.every(Number.isFinite))
    throw new EffigyError(`The model has no posterior: ${diagnose(problem, nowhere, nowhere)}`);
  const { weights, logMean } = normalizeWeights(logWeights);
  const latents = paths.map(({ sites }) => sites.filter(({ effect }) => isLatentEffect(effect)));

  const collector = new DrawCollector(count);
  const rng = Rng.from(foldKey(key, "paths").words);
  for (let draw = 0; draw < count; draw++)
    collector.set(draw, recordedSites({ sites: latents[systematicResample(weights, 1, rng)[0]] }));
  const order = new EvidenceOrder();
  for (const path of paths) order.note(path);
  const given = collector.sites().map((site) => ({ ...site, held: order.informed.has(site.name) }));
  return {
    logEvidence: logMean + Math.log(paths.length),
    probabilities: probabilitiesOf(latents, weights),
    sites: await drawForecasts({ ...request, given }),
    warnings: [dynamicNotice(`its ${paths.length} possible paths are run one by one`), ...survey.warnings],
  };
}
