// The sites of a dynamic model that come after all its evidence. They need no sampler, and may vary as they like.
import { EffigyError } from "../../common/errors.js";
import { isBoundary } from "../../handlers/boundary.js";
import type { Effect, Model, Program } from "../../handlers/effect.js";
import { handle, isKeyRequest } from "../../handlers/handle.js";
import { perform, start } from "../../handlers/perform.js";
import type { SiteDraws } from "../fit/site-draws.js";
import { simulate, type Simulation } from "../model/simulate.js";
import type { ModelTarget } from "../model/target.js";
import { isEvidence, isLatentEffect } from "./execution.js";
import { refuseLateEvidence } from "./paths.js";

/** Runs the whole model from each draw, and refuses any evidence that the sampler did not score. */
export async function drawForecasts<Data>(
  simulation: Omit<Simulation<Data>, "predicting">,
  scored?: ReadonlySet<string>,
): Promise<SiteDraws[]> {
  const given = new Set(simulation.given.map(({ name }) => name));
  const model = handle(simulation.model, () => {
    let drawn: string | undefined;
    return {
      otherwise(effect: Effect) {
        if (isEvidence(effect) && scored?.has(effect.name) === false) refuseRareEvidence(effect.name);
        if (isEvidence(effect) && drawn !== undefined) refuseLateEvidence(drawn, effect.name);
        if (isLatentEffect(effect) && !given.has(effect.name)) drawn ??= effect.name;
        return perform(effect);
      },
    };
  });
  return (await simulate({ ...simulation, model, predicting: false })).sites;
}

function refuseRareEvidence(name: string): never {
  throw new EffigyError(
    `Site "${name}" is on a branch so rare under the prior that the sampler left it out, but the draws reach it. ` +
      "Use metropolis, or put the site in every run, with a mask.",
  );
}

/** The model as far as its first `length` effects. */
export function prefixOf<Data>(model: Model<Data>, length: number): Model<Data> {
  return function* (data): Program<Effect, void> {
    const program = start(model, [data]);
    let reply: unknown;
    for (let count = 0; count < length;) {
      const request = program.next(reply).value as Effect;
      if (!isKeyRequest(request) && !isBoundary(request)) count++;
      reply = yield request;
    }
  };
}

/** A compiled prefix, whose draws the whole model completes. */
export function withForecasts<Data>(
  target: ModelTarget,
  whole: { model: Model<Data>; data: Data } & Pick<ModelTarget, "warnings" | "unvalued">,
): ModelTarget {
  const { model, data, warnings, unvalued } = whole;
  const scored = new Set(target.written.sites.map(({ effect }) => effect.name));
  return {
    ...{ ...target, warnings, unvalued },
    over: async (space) => withForecasts(await target.over(space), whole),
    async draws(positions, count, key) {
      const given = await target.draws(positions, count, key);
      return drawForecasts({ model, data, given, count, key, backend: target.backend }, scored);
    },
  };
}
