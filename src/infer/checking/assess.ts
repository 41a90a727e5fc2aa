// Everything that a report or a comparison needs of the model and data, at a bounded cost.
import { count } from "../../common/phrases.js";
import type { Model } from "../../handlers/effect.js";
import { fetchForeign } from "../../tensor/foreign.js";
import { sizeOf } from "../../tensor/shape.js";
import { EffigyError } from "../../common/errors.js";
import { resolveBackend } from "../backend-option.js";
import type { Fit } from "../fit/fit.js";
import type { SiteDraws } from "../fit/site-draws.js";
import { stackSteps } from "../fit/stack-steps.js";
import { simulate, type Simulation } from "../model/simulate.js";
import type { Assessment, PredictiveCheck } from "./assessment.js";
import { Observations } from "./elpd.js";
import { modelGraph } from "./model-graph.js";
import { describeObserved, isObservation, type ObservedSite } from "./observations.js";
import { replayOf } from "./pointwise.js";
import { NotAsFitted } from "./same-data.js";
import { checkSameFit, runAt } from "./same-fit.js";

/** The most observations times draws to score: `quick` takes about two seconds, and is for when nobody asked. */
export const mostWork = { quick: 2e7, usual: 2e8 };
const replicates = { most: 100, fewest: 10, numbers: 2e6 };

/** `kept` of the draws, spread evenly. */
function thinned(site: SiteDraws, draws: number, kept: number): SiteDraws {
  const size = sizeOf(site.shape);
  const values = new Float64Array(kept * size);
  for (let i = 0; i < kept; i++) {
    const draw = Math.floor(((i + 0.5) * draws) / kept);
    values.set(site.values.subarray(draw * size, (draw + 1) * size), i * size);
  }
  return { ...site, values };
}

export function seenValues({ shape, elements, values }: ObservedSite): Float64Array {
  const width = values!.length / sizeOf(shape);
  const seen = new Float64Array(values!.length).fill(NaN);
  for (const element of elements) for (let i = element * width; i < (element + 1) * width; i++) seen[i] = values![i];
  return seen;
}

async function predictiveChecks<Data>(simulation: Simulation<Data>): Promise<PredictiveCheck[]> {
  const visits = runAt(simulation, 0);
  const observed = new Map(visits.filter(isObservation).map((visit) => [visit.effect.name, visit]));
  if (observed.size === 0) throw new EffigyError("The model has no observed site.");
  const size = visits.reduce((sum, { effect, value }) => sum + (effect.kind === "sample" ? 0 : value.size), 0);
  const affordable = Math.floor(replicates.numbers / size);
  if (affordable < 1)
    throw new EffigyError(`One replicate has ${count(size, "number")}. Call predict on a part of the data.`);
  const kept = Math.min(simulation.count, replicates.most, Math.max(replicates.fewest, affordable));
  const given = simulation.given.map((site) => thinned(site, simulation.count, kept));
  const { sites } = await simulate({ ...simulation, given, count: kept, predicting: true });
  const drawn = sites.filter(({ name, varies }) => observed.has(name) && !varies);
  const seen = stackSteps(
    drawn.map((site) => ({ ...site, values: seenValues(describeObserved(observed.get(site.name)!)) })),
  );
  const checks = stackSteps(drawn)
    .map(({ name, shape, labels, discrete, values }, k) => ({
      ...{ name, shape, labels, discrete },
      ...{ observed: seen[k].values, replicates: values },
    }))
    .filter((check) => !check.observed.every(Number.isNaN));
  if (checks.length === 0) throw new EffigyError("No site observes the same data at every draw.");
  return checks;
}

async function estimates<Data>(
  fit: Fit,
  simulation: Simulation<Data>,
  work: number,
): Promise<Pick<Assessment, "loo" | "waic">> {
  const observations = await Observations.of(fit, simulation);
  if (observations.work <= work) return observations.both();
  throw new EffigyError(
    `${count(observations.count, "observation")} at ${count(simulation.count, "draw")} would take long. Call loo, or ` +
      "give the model's file to effigy compare.",
  );
}

/** A part that cannot be made is left out, with the reason. It throws only if a saved fit is of another model or data. */
export async function assess<Data>(
  model: Model<Data>,
  fit: Fit,
  data: Data,
  work: number = mostWork.usual,
): Promise<Assessment> {
  await fetchForeign(data);
  const omitted: string[] = [];
  async function attempt<Part>(subject: string, make: () => Promise<Part>): Promise<Part | undefined> {
    try {
      return await make();
    } catch (error) {
      if (error instanceof NotAsFitted && fit.contents.assessment) throw error;
      omitted.push(`${subject} left out. ${error instanceof Error ? error.message : String(error)}`);
      return undefined;
    }
  }
  const simulation = replayOf(model, fit, data, resolveBackend({}));
  if (fit.contents.assessment?.predictive.length) checkSameFit(fit, simulation);
  const graph = await attempt("The graph is", () => modelGraph(model, data));
  const predictive = await attempt("The predictive check is", async () => {
    checkSameFit(fit, simulation);
    return predictiveChecks(simulation);
  });
  const elpd = await attempt("LOO and WAIC are", () => estimates(fit, simulation, work));
  return { ...(graph && { graph }), ...elpd, predictive: predictive ?? [], omitted };
}
