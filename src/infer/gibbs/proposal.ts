// Metropolis-Hastings with the user's own proposal. The proposal is a program, so it can be scored as well as drawn
// from: running it from the proposed values, with the old ones as its choices, gives the chance of the way back.
import { EffigyError, withContext } from "../../common/errors.js";
import { listNames, suggestName } from "../../common/names.js";
import { isDiscrete } from "../../distributions/constraints/constraint.js";
import { drive } from "../../handlers/drive.js";
import type { Effect, Model, SampleEffect } from "../../handlers/effect.js";
import { defaultValue, drawSite } from "../../handlers/site-default.js";
import { checkSite, logDensityOf } from "../../handlers/site-density.js";
import { batchShapeOf } from "../../handlers/site-shape.js";
import { scalar } from "../../tensor/apply.js";
import { foldKey } from "../../tensor/random/key.js";
import { formatShape, sameShape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { type Latent, refuseHiddenDraw } from "../model/traced-model.js";
import { compileOnState, freshKey, type Joint, store, totalAround, type Update } from "./update.js";
import { callGraph } from "../../tensor/graph.js";

type Values = ReadonlyMap<string, Tensor>;
export type Proposal = Model<Readonly<Record<string, Tensor>>>;

/** Lines a proposed site up with the model's, and refuses one whose density would not be comparable. */
function checkProposed(site: SampleEffect, block: readonly Latent[]): SampleEffect {
  if (site.constraint || site.mask || site.scale || site.value)
    throw new EffigyError(
      "A proposal must be drawn from just as it is scored, so it can have no constraint, mask, scale or fixed value. To bound it, use Truncated.",
    );
  if (site.auxiliary) return site;
  const latent = block.find(({ effect }) => effect.name === site.name);
  if (!latent) {
    const names = listNames(block.map(({ effect }) => effect.name));
    throw new EffigyError(
      `It is not among the update's sites (${names}). List it there, or mark it { auxiliary: true }.`,
    );
  }
  const { dist } = site;
  const isWhole = isDiscrete(latent.support);
  if (isWhole ? dist.support.bijector : !dist.support.bijector) {
    const kind = isWhole ? "discrete" : "continuous";
    throw new EffigyError(`It is ${kind} in the model, so it needs a ${kind} proposal, which ${dist.name} is not.`);
  }
  const { shape } = latent.value;
  const lined = { ...site, shape: site.shape ?? shape.slice(0, Math.max(0, shape.length - dist.eventShape.length)) };
  const proposed = [...batchShapeOf(lined), ...dist.eventShape];
  if (sameShape(proposed, shape)) return lined;
  throw new EffigyError(`It has shape ${formatShape(proposed)}, but ${formatShape(shape)} in the model.`);
}

/** A misspelt name would otherwise be undefined, and fail far from its cause. */
function strictRecord(values: Values): Record<string, Tensor> {
  return new Proxy(Object.fromEntries(values), {
    get(record, name) {
      if (typeof name === "symbol" || name in record) return record[name as string];
      throw new EffigyError(`The chain has no latent "${name}". ${suggestName(name, [...values.keys()])}`);
    },
  });
}

function runProposal(
  propose: Proposal,
  block: readonly Latent[],
  from: Values,
  choose: (site: SampleEffect) => Tensor,
): { choices: Values; logDensity: Tensor } {
  const choices = new Map<string, Tensor>();
  let logDensity = scalar(0);
  function value(effect: Effect): Tensor {
    if (effect.kind === "observe" || effect.kind === "factor" || (effect.kind === "plate" && effect.subsample))
      throw new EffigyError("A proposal may only sample. Observations, factors and subsamples have no meaning in it.");
    if (effect.kind !== "sample") return defaultValue(effect, () => refuseHiddenDraw(effect.name));
    if (effect.auxiliary && from.has(effect.name))
      throw new EffigyError("An auxiliary site needs a name that no latent has.");
    const site = checkProposed(effect, block);
    checkSite(site);
    const choice = choose(site);
    choices.set(site.name, choice);
    logDensity = logDensity.add(logDensityOf(site, choice));
    return choice;
  }
  drive(propose, strictRecord(from), { value, key: refuseHiddenDraw });
  const missing = block.find(({ effect }) => !choices.has(effect.name));
  if (missing) throw new EffigyError(`It never samples "${missing.effect.name}", which is among the update's sites.`);
  return { choices, logDensity };
}

export async function proposalUpdate(joint: Joint, block: readonly Latent[], propose: Proposal): Promise<Update> {
  const { key, counters, refresh } = freshKey(joint.key);
  const current = new Map(joint.latents.map(({ effect, value }) => [effect.name, value]));
  const [proposed, logRatio] = withContext(
    `In the proposal for ${listNames(block.map(({ effect }) => effect.name))}`,
    () => {
      const there = runProposal(propose, block, current, (site) => drawSite(site, foldKey(key, site.name)));
      const next = new Map([...current].map(([name, value]) => [name, there.choices.get(name) ?? value]));
      // The auxiliary choices are the same both ways.
      const back = runProposal(propose, block, next, ({ name }) => current.get(name) ?? there.choices.get(name)!);
      return [block.map(({ effect }) => next.get(effect.name)!), back.logDensity.sub(there.logDensity)] as const;
    },
  );
  const before = totalAround(joint, block);
  const [after] = callGraph({ inputs: block.map(({ value }) => value), outputs: [before] }, proposed);
  const step = await compileOnState(joint.backend, [...proposed, after.sub(before).add(logRatio)], counters);
  const { output } = step;
  return {
    ...{ method: "proposal", sites: block, integrated: [], reads: step.reads, isJoint: true },
    start: (state, rng) => ({
      move() {
        step.load(state);
        refresh(step.input, rng);
        step.run();
        if (!(Math.log(rng.uniform()) < output[output.length - 1])) return 0;
        store(state, block, output);
        return 1;
      },
    }),
  };
}
