import { EffigyError } from "../../common/errors.js";
import { listNames } from "../../common/names.js";
import { checkInteger } from "../../common/options.js";
import { plural } from "../../common/phrases.js";
import type { Warning } from "../../common/warning.js";
import { isDiscrete } from "../../distributions/constraints/constraint.js";
import { Uniform } from "../../distributions/continuous/uniform.js";
import type { Effect, Model, SampleEffect, SiteName } from "../../handlers/effect.js";
import { handle } from "../../handlers/handle.js";
import { perform } from "../../handlers/perform.js";
import { checkCall } from "../../handlers/run.js";
import { pointwiseLogDensity, supportOf } from "../../handlers/site-density.js";
import { batchShapeOf } from "../../handlers/site-shape.js";
import { wholeName } from "../../handlers/step-names.js";
import { fetchForeign } from "../../tensor/foreign.js";
import { sortNodes } from "../../tensor/graph.js";
import { foldKey, randomKey, resolveSeed } from "../../tensor/random/key.js";
import { UnknownValueError } from "../../tensor/read.js";
import type { Tensor } from "../../tensor/tensor.js";
import { type BackendOption, resolveBackend } from "../backend-option.js";
import type { Fit } from "../fit/fit.js";
import { simulatedFit } from "../fit/simulated-fit.js";
import { simulate } from "../model/simulate.js";
import { whyNotDrawable } from "../model/stages.js";
import { outline } from "./outline.js";

function refuse({ name }: SampleEffect, reason: string, mend: string): never {
  throw new EffigyError(`Site "${name}" cannot be drawn from its prior, because ${reason}. ${mend}`);
}

/** A flat prior between two fixed bounds, which a Stan parameter has by default, is uniform. */
function madeProper(effect: SampleEffect): SampleEffect {
  const { name, support, eventShape } = effect.dist;
  const { low, high } = support;
  const isFixed = (bound?: Tensor): bound is Tensor =>
    bound?.isConcrete === true && bound.values.every(Number.isFinite);
  const isBox = name === "ImproperUniform" && eventShape.length === 0 && !isDiscrete(support);
  if (!isBox || !isFixed(low) || !isFixed(high)) return effect;
  return { ...effect, dist: Uniform(low, high), shape: batchShapeOf(effect) };
}

function checkDrawable(effect: SampleEffect): void {
  const reason = effect.value ? undefined : whyNotDrawable({ effect: { ...effect, constraint: undefined } });
  const mend = effect.oneBased
    ? "Give the parameter a proper prior in one ~ statement."
    : "Give it an ordinary proper prior, or a value with substitute.";
  if (reason) refuse(effect, reason, mend);
}

/** The mass that a constraint cuts off is not put back. If it depends on other latents, it changes their prior too. */
function checkConstraint(effect: SampleEffect, value: Tensor): void {
  if (!effect.constraint || effect.value) return;
  const { low, high } = supportOf(effect);
  const read = sortNodes([pointwiseLogDensity(effect, value), low ?? value, high ?? value]);
  if (!read.some((node) => node.op.kind === "variable" && node !== value)) return;
  const mend = effect.oneBased ? "Truncate the prior with T[…]" : "Use Truncated, which is normalized";
  refuse(
    effect,
    "its constraint cuts off a share that depends on other latents",
    `${mend}, or fit the model to no data.`,
  );
}

/** Returns false if the model reads its latents, and so shows nothing of what its priors depend on. */
function checkPriors<Data>(model: Model<Data>, data: Data): boolean {
  try {
    for (const { effect, value } of outline(model, data, false)) {
      if (effect.kind !== "sample") continue;
      checkDrawable(madeProper(effect));
      checkConstraint(effect, value);
    }
    return true;
  } catch (error) {
    if (error instanceof UnknownValueError) return false;
    throw error;
  }
}

function factorWarnings(factors: ReadonlySet<string>): Warning[] {
  const message =
    `The draws ignore the ${plural(factors.size, "factor")} ${listNames(factors)}. That is right for a likelihood, ` +
    "but a factor that is part of the prior is missing from them.";
  return factors.size > 0 ? [{ code: "ignored-factor", message, variables: [...factors] }] : [];
}

/**
 * Draws of every site from the model before it has seen any observation: 1,000 by default, as one chain. Observed values
 * give only their shapes, and may be undefined.
 */
export async function priorPredict<Data, Yielded extends Effect>(
  model: Model<Data, Yielded>,
  data?: Data,
  options?: Pick<BackendOption, "backend"> & { readonly draws?: number; readonly seed?: number },
): Promise<Fit<SiteName<Yielded, "sample" | "observe" | "deterministic">>> {
  checkCall("priorPredict", model, data, options, ["draws", "seed", "backend"]);
  await fetchForeign(data);
  const count = checkInteger('The option "draws"', options?.draws ?? 1000, 1);
  const seed = resolveSeed(options?.seed);
  const backend = resolveBackend(options ?? {});
  const isTraced = checkPriors(model, data as Data);
  const factors = new Set<string>();
  let first: string | undefined;
  const unobserved = handle(model as Model<Data>, {
    observe: (site) => perform({ ...site, shape: batchShapeOf(site), value: undefined }),
    sample(written) {
      // The observed site was drawn whole, gaps and all.
      if (written.fillsGaps && !written.value) return perform({ ...written, value: written.fillsGaps.answered() });
      const site = madeProper(written);
      checkDrawable(site);
      if (!site.value && (first ??= site.name) !== site.name && site.constraint && !isTraced)
        refuse(site, "its constraint may cut off a share that depends on other latents", "Use Truncated instead.");
      return perform(site);
    },
    factor(site) {
      factors.add(wholeName(site.name));
      return perform(site);
    },
  });
  const key = foldKey(randomKey(seed), "priorPredict");
  const drawn = await simulate({
    model: unobserved,
    data: data as Data,
    given: [],
    count,
    predicting: true,
    key,
    backend,
  });
  const sites = drawn.sites.map((site) => ({ ...site, held: false }));
  const warnings = [...drawn.warnings, ...factorWarnings(factors)];
  return simulatedFit({ method: "priorPredict", seed, chains: 1, drawsPerChain: count, sites, warnings });
}
