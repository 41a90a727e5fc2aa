// Stochastic variational inference (Hoffman et al. 2013; Ranganath, Gerrish and Blei 2014).
import type { Effect, Model, SiteName } from "../../handlers/effect.js";
import { checkCall } from "../../handlers/run.js";
import { fetchForeign } from "../../tensor/foreign.js";
import { UnknownValueError } from "../../tensor/read.js";
import type { TracedSite } from "../model/traced-model.js";
import { trainDynamic } from "./dynamic/train.js";
import type { Objective } from "./objective.js";
import { startSession } from "./session.js";
import { resolveSettings, sviOptionNames, type SviOptions } from "./settings.js";
import { fitOf, type SviFit } from "./svi-fit.js";
import { notConverged, train } from "./train.js";

export type SviName<Yielded extends Effect> = SiteName<Yielded, "sample" | "deterministic" | "param">;

const mostSteps = 50_000;

/** A mean and a spread for each latent value, and the model's parameters. A guide with more is held to the same KL. */
function freedomOf({ parameters, joint }: Objective, wanders: boolean): number {
  const whole = ({ effect, value }: TracedSite): number =>
    effect.plates.reduce((count, { size, subsample = size }) => (count * size) / (subsample || 1), value.size);
  const ofLatents = [...joint.stages.sampled.keys()].map((latent) => 2 * whole(latent));
  const ofModel = joint.traced.sites.filter(({ effect }) => effect.kind === "param").map(({ value }) => value.size);
  const total = (counts: number[]): number => counts.reduce((sum, count) => sum + count, 0);
  // A network may have far more weights than the data can move.
  const observed = wanders ? total(joint.traced.sites.filter(({ effect }) => effect.kind === "observe").map(whole)) : 0;
  return Math.min(parameters.dim, total([...ofLatents, ...ofModel]), observed || Infinity) || 1;
}

/** Fits a guide to the posterior by maximizing the evidence lower bound, and draws from it. */
export async function svi<Data, Yielded extends Effect>(
  model: Model<Data, Yielded>,
  data?: Data,
  options?: SviOptions<NoInfer<Data>>,
): Promise<SviFit<SviName<Yielded>, Data>> {
  checkCall("svi", model, data, options, sviOptionNames);
  await fetchForeign(data, options);
  const given = options ?? {};
  const settings = resolveSettings(given);
  const session = await startSession(model, data as Data, settings).catch((error: unknown) => {
    if (!(error instanceof UnknownValueError)) throw error;
  });
  if (!session)
    return fitOf(await trainDynamic(model, data as Data, given, settings), "svi", {
      draws: given.draws,
      seed: settings.seed,
    });
  const { objective, estimator, ascent, outcome } = session;
  const subsampled = objective.minibatches.length > 0;
  const wanders = [...objective.parameters.byName.values()].some(({ effect }) => effect.inNetwork);
  const { steps = mostSteps, tolerance = wanders ? 0.4 : subsampled ? 0.2 : 0.02, draws, onProgress } = given;
  const isFixed = objective.parameters.dim === 0;
  const { position, change, converged } = await train(ascent, estimator, {
    ...{ tolerance, wanders, onProgress, signal: settings.signal, freedom: freedomOf(objective, wanders) },
    steps: isFixed ? 0 : steps,
    stopEarly: given.steps === undefined || given.tolerance !== undefined,
  }).finally(() => ascent.dispose());
  // To take no steps is to ask for the guide as it is.
  const warnings = converged || ascent.steps === 0 ? [] : [notConverged(ascent.steps, change, tolerance, subsampled)];
  return fitOf(await outcome(position, converged || isFixed, warnings), "svi", { draws, seed: settings.seed });
}
