// Where a chain starts: latents from their priors, or where those are vague at random in free space, as for NUTS. Data
// often rule such a state out, as a count above its population does, so discrete updates then mend it.
import { EffigyError, withContext } from "../../common/errors.js";
import type { Warning } from "../../common/warning.js";
import { findViolation, isDiscrete } from "../../distributions/constraints/constraint.js";
import { asFamily } from "../../distributions/custom.js";
import { batchShapeOf, fitValue } from "../../handlers/site-shape.js";
import { zeros } from "../../tensor/convert.js";
import { inlineDefinitions } from "../../tensor/graph.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import { draw } from "../../tensor/random/draw.js";
import { FreeSite } from "../model/free-site.js";
import type { Latent } from "../model/traced-model.js";
import type { StartRequest } from "../starts/starts.js";
import { integrate, sitesBeside } from "./conjugate-draw.js";
import { type Plan, plainUpdates } from "./plan.js";
import { compileOnState, type Joint, limitsOf, type State, type StateFunction, termOf, type Update } from "./update.js";

const attempts = 30;
const mendingSweeps = 100;

/** A prior is firm if so many draws span no more than this in free space. */
const firm = { draws: 8, span: 12 };

/** A firm prior may be what tells one class from another, and labels that start against it rarely recover. */
function continuousStart({ effect, support }: Latent, radius: number, mayUsePrior: boolean, key: Key): Tensor {
  const site = new FreeSite(effect);
  const inBox = draw("uniform", key, site.freeShape).mul(2).sub(1).mul(radius);
  if (!mayUsePrior || support.eventRank > 0 || !asFamily(effect.dist).has("sample")) return site.constrain(inBox).value;
  const draws = support.bijector!.inverse(effect.dist.sample(foldKey(key, "prior"), [firm.draws, ...site.batch]));
  return site.constrain(where(draws.max(0).sub(draws.min(0)).less(firm.span), draws.at(0), inBox)).value;
}

function discreteStart({ effect, support, value }: Latent, key: Key): Tensor {
  const [low, high] = limitsOf(support);
  const fallback = zeros(value.shape).clipByValue(low, high);
  if (!asFamily(effect.dist).has("sample")) return fallback;
  const drawn = effect.dist.sample(key, batchShapeOf(effect));
  return where(drawn.isFinite(), drawn, fallback).clipByValue(low, high);
}

function givenStart({ effect, support }: Latent, given: Tensor): Tensor {
  return withContext(`The value of "${effect.name}" given to init`, () => {
    const value = fitValue(effect, given);
    const violation = findViolation(support, value);
    if (violation) throw new EffigyError(`It must be ${support.description}, but ${violation}.`);
    return value;
  });
}

function drawState({ latents }: Joint, { values, radius }: StartRequest, attempt: number, key: Key): State {
  const reach = radius ?? [2, 2, 0.5, 4, 8][attempt % 5];
  const mayUsePrior = radius === undefined && attempt % 5 === 0;
  const known = new Map<Tensor, Tensor>();
  for (const latent of latents) {
    const { name } = latent.effect;
    const [given, own] = [values.get(name), foldKey(key, name)];
    const start = given
      ? givenStart(latent, given)
      : latent.support.bijector
        ? continuousStart(latent, reach, mayUsePrior, own)
        : discreteStart(latent, own);
    // It may read earlier latents.
    known.set(latent.value, inlineDefinitions([start], known)[0]);
  }
  return new Map([...known].map(([unknown, value]) => [unknown, value.toFlatArray()]));
}

/**
 * The updates take a value whose density is NaN as impossible, which would hide an index that is off by one. Such a
 * fault shows at an end of the latent's range, so both ends are tried. `names` has a description of each term.
 */
function undefinedEnds(
  latents: readonly Latent[],
  terms: StateFunction,
  names: readonly string[],
  state: State,
): Warning[] {
  for (const { effect, support, value } of latents.filter(({ support }) => isDiscrete(support))) {
    for (const end of limitsOf(support).filter(Number.isFinite)) {
      terms.load({ get: (node) => (node === value ? new Float64Array(value.size).fill(end) : state.get(node)) });
      terms.run();
      const fault = terms.output.findIndex(Number.isNaN);
      if (fault < 0 || terms.output.includes(-Infinity)) continue;
      const message =
        `Where "${effect.name}" is ${end}, the log density of ${names[fault]} is undefined, so the draws leave that ` +
        "value out. Look for an index that is out of range, or an invalid parameter. Indices count from 0.";
      return [{ code: "undefined-density", message, variables: [effect.name] }];
    }
  }
  return [];
}

export async function firstStates(
  joint: Joint,
  { sweep, collapsible }: Plan,
  requests: readonly StartRequest[],
  key: Key,
): Promise<{ states: State[]; warnings: Warning[] }> {
  if (requests.some(({ point }) => point))
    throw new EffigyError("gibbs has no single unconstrained space, so init must give values by site name: { mu: 0 }.");
  // With the conjugate latents integrated out, no large table is gathered for every row.
  const plain = sitesBeside(joint.sites, collapsible);
  const names = [
    ...plain.map(({ effect }) => `site "${effect.name}"`),
    ...collapsible.map(
      ({ latent, uses }) =>
        `site ${[...uses.slice(0, 3), latent].map(({ effect }) => `"${effect.name}"`).join(" or ")}`,
    ),
  ];
  const terms = await compileOnState(joint.backend, [
    ...plain.map(termOf),
    ...collapsible.map((conjugate) => integrate(conjugate).term),
  ]);
  function impossibleTerm(state: State): number {
    terms.load(state);
    terms.run();
    return terms.output.findIndex((term) => !Number.isFinite(term));
  }

  const menders = new Map<string, Promise<Update[]>>();
  function mendersFor({ values }: StartRequest): Promise<Update[]> {
    const loose = joint.latents.filter(({ effect, support }) => isDiscrete(support) && !values.has(effect.name));
    const id = JSON.stringify([...values.keys()]);
    if (!menders.has(id)) menders.set(id, plainUpdates(joint, loose));
    return menders.get(id)!;
  }

  async function firstState(request: StartRequest, own: Key): Promise<State> {
    let failure: string | undefined;
    for (let attempt = 0; attempt < attempts; attempt++) {
      const attemptKey = foldKey(own, attempt);
      const state = drawState(joint, request, attempt, attemptKey);
      if (request.values.size === 0 && impossibleTerm(state) < 0) return state;
      // One sweep also lets the labels follow what init gave, which a collapsed update would never look at.
      const rng = Rng.from(attemptKey.words);
      const movers = (await mendersFor(request)).map((update) => update.start(state, rng));
      for (let round = 0; round < (movers.length > 0 ? mendingSweeps : 1); round++) {
        for (const mover of movers) mover.move(true);
        if (impossibleTerm(state) < 0) return state;
      }
      const at = impossibleTerm(state);
      failure ??= `the log density of ${names[at]} is ${terms.output[at]}`;
    }
    throw new EffigyError(
      `Found no starting state with a finite log density. At the first one tried, ${failure}. ` +
        "If the data are possible under the model, give a valid start with the init option.",
    );
  }

  const states: State[] = [];
  for (const [chain, request] of requests.entries()) {
    const state = await firstState(request, foldKey(key, chain));
    const rng = Rng.from(foldKey(foldKey(key, chain), "prepare").words);
    // Labels adapt to the continuous starts first, whatever the order of the sweep, or those would adapt to noise.
    for (const update of request.values.size === 0 ? sweep : []) {
      update.prepare?.(state, rng);
      if (update.method === "enumerate" || update.method === "collapsed") update.start(state, rng).move(true);
    }
    states.push(state);
  }
  return { states, warnings: undefinedEnds(joint.latents, terms, names, states[0]) };
}
