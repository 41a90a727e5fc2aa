// `collapse` turns p(x) p(y | x) into p(y) p(x | y). The joint density is the same, but x now comes last and no other
// site reads it, so every method leaves it out and draws it afterwards.
import { describeValue, EffigyError } from "../../common/errors.js";
import { printWarnings } from "../../common/warning.js";
import type { Effect, Model, Program, RandomEffect, SiteName, Submodel } from "../../handlers/effect.js";
import { handle } from "../../handlers/handle.js";
import { checkModel, perform, start } from "../../handlers/perform.js";
import { batchShapeOf, valueShapeOf } from "../../handlers/site-shape.js";
import { variable } from "../../tensor/apply.js";
import { unwatched } from "../../tensor/conditions.js";
import { range } from "../../tensor/convert.js";
import { inlineDefinitions } from "../../tensor/graph.js";
import { randomKey } from "../../tensor/random/key.js";
import { Tensor } from "../../tensor/tensor.js";
import { type TracedModel, traceModel } from "../model/traced-model.js";
import { chooseApart, type Conjugate, type Obstacle, readConjugate, readersOf, readUse } from "./conjugacy.js";
import { readPrior } from "./pairs.js";
import { dependsOn } from "./pick.js";
import { type Collapsed, predictiveSite } from "./predictive.js";
import { evidenceOf, type Use } from "./rows.js";

/** Whether a latent can be integrated out depends on sites yet to come, so the model is first run for its structure. */
function lookAhead(model: Model<void>): TracedModel {
  const outline = handle(model, {
    observe: (site) => perform(site.value ? site : { ...site, value: variable(valueShapeOf(site), "an observation") }),
    plate: (plate) => perform({ ...plate, subsample: undefined, value: range(plate.subsample ?? plate.size) }),
    *key() {
      return randomKey(0);
    },
  });
  return traceModel(outline, undefined);
}

/** The latents to integrate out, and what stands in the way of the others. */
function choose(traced: TracedModel, asked: readonly string[] | undefined): [Conjugate[], Map<string, Obstacle>] {
  const readers = readersOf(traced.sites);
  const obstacles = new Map<string, Obstacle>();
  const candidates: Conjugate[] = [];
  traced.names.checkKnown("collapse", asked ?? [], ["sample"]);
  for (const name of asked ?? []) obstacles.set(name, { reason: "it already has a value", isNearMiss: false });
  for (const latent of traced.latents) {
    const { name } = latent.effect;
    if (asked ? !obstacles.delete(name) : readers.get(latent.value)!.length === 0) continue;
    const found = readConjugate(latent, readers.get(latent.value)!);
    if ("reason" in found) obstacles.set(name, found);
    else candidates.push(found);
  }
  const { chosen, lost } = chooseApart(candidates);
  for (const [loser, { latent }] of lost) {
    const reason = `it shares a term with "${latent.effect.name}", and only one of the two can be`;
    obstacles.set(loser.latent.effect.name, { reason, isNearMiss: false });
  }
  return [chosen, obstacles];
}

function reportObstacles(model: Model, obstacles: Map<string, Obstacle>, isAsked: boolean, isIdle: boolean): void {
  const told = [...obstacles].filter(([, { isNearMiss }]) => isAsked || isIdle || isNearMiss);
  if (told.length === 0) return;
  const reasons = told
    .slice(0, 5)
    .map(([name, { reason }]) => `"${name}" cannot be integrated out, because ${reason}.`);
  const message = `In collapse, ${reasons.join(" ")}`;
  if (isAsked) throw new EffigyError(`${message} Leave it out of the list, and nuts or gibbs will sample it.`);
  printWarnings(model, [{ code: "not-collapsed", message, variables: told.map(([name]) => name) }]);
}

/** Maps the tensors in what a model returned. */
function mapTensors<T>(value: T, f: (leaf: Tensor) => Tensor): T {
  if (value instanceof Tensor) return f(value) as T;
  if (Array.isArray(value)) return value.map((part: unknown) => mapTensors(part, f)) as T;
  if (typeof value !== "object" || value === null || Object.getPrototypeOf(value) !== Object.prototype) return value;
  return Object.fromEntries(Object.entries(value).map(([name, part]) => [name, mapTensors<unknown>(part, f)])) as T;
}

function* runCollapsed<Result>(
  model: Model<void, Effect, Result>,
  chosen: readonly Conjugate[],
): Program<Effect, Result> {
  const names = new Set(chosen.map(({ latent }) => latent.effect.name));
  const ownerOf = new Map(
    chosen.flatMap(({ latent, uses }) => uses.map(({ effect }) => [effect.name, latent.effect.name])),
  );
  const collapsed = new Map<string, Collapsed>();
  const postponed: Extract<Effect, { kind: "deterministic" }>[] = [];

  function* random(effect: RandomEffect): Program {
    if (effect.kind === "sample" && names.has(effect.name)) {
      const { pair, prior } = readPrior(effect.dist, batchShapeOf(effect))!;
      const standIn = variable(valueShapeOf(effect), `the collapsed latent "${effect.name}"`);
      collapsed.set(effect.name, { effect, standIn, pair, belief: prior });
      return standIn;
    }
    const owner = collapsed.get(ownerOf.get(effect.name) ?? "");
    if (!owner) return yield* perform(effect);
    const use = unwatched(() => readUse(effect, owner.standIn, owner.pair)) as Use;
    const site = unwatched(() => predictiveSite(owner, use));
    const value = yield* perform(site);
    owner.belief = unwatched(() => owner.pair.learn(owner.belief, evidenceOf([use], [value])).posterior);
    return value === site.value ? effect.value! : value;
  }

  const result = yield* handle(model, {
    sample: random,
    observe: random,
    *deterministic(effect) {
      if (![...collapsed.values()].some(({ standIn }) => dependsOn(standIn, [effect.value])))
        return yield* perform(effect);
      postponed.push(effect);
      return effect.value;
    },
  })();

  const drawn = new Map<Tensor, Tensor>();
  for (const { effect, standIn, pair, belief } of collapsed.values()) {
    const shape = batchShapeOf(effect);
    const dist = unwatched(() => pair.distribution(belief, shape));
    drawn.set(standIn, yield* perform({ ...effect, dist, shape, collapsed: true, prior: effect.dist }));
  }
  const resolve = (value: Tensor): Tensor => inlineDefinitions([value], drawn)[0];
  for (const effect of postponed) yield* perform({ ...effect, value: resolve(effect.value) });
  return mapTensors(result, resolve);
}

/**
 * Integrates out the latents whose every use is a likelihood that their prior is conjugate to, and draws them last from
 * their exact conditionals. By default it takes all that it can. A site that is listed and cannot be taken is an error.
 */
export function collapse<Args extends unknown[], Yielded extends Effect, Result>(
  model: Submodel<Args, Yielded, Result>,
  sites?: NoInfer<readonly SiteName<Yielded, "sample">[]>,
): Submodel<Args, Yielded, Result> {
  checkModel("collapse", model);
  if (sites !== undefined && !(Array.isArray(sites) && sites.every((name) => typeof name === "string"))) {
    throw new EffigyError(`collapse takes an array of site names, such as ["x"], but got ${describeValue(sites)}.`);
  }
  function* collapsedModel(...args: Args): Program<Effect, Result> {
    const applied = (): Program<Effect, Result> => start(model, args);
    const [chosen, obstacles] = unwatched(() => choose(lookAhead(applied), sites));
    reportObstacles(collapsedModel as unknown as Model, obstacles, sites !== undefined, chosen.length === 0);
    return yield* runCollapsed(applied, chosen);
  }
  return Object.defineProperty(collapsedModel, "length", { value: model.length }) as Submodel<Args, Yielded, Result>;
}
