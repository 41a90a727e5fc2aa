import { EffigyError } from "../../common/errors.js";
import { listNames } from "../../common/names.js";
import { checkInteger } from "../../common/options.js";
import type { Warning } from "../../common/warning.js";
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

/** Refuses what would be drawn wrongly, as far as one traced run shows it. */
function checkPriors<Data>(model: Model<Data>, data: Data): void {
  try {
    for (const { effect, value } of outline(model, data, false)) {
      if (effect.kind !== "sample") continue;
      checkDrawable(effect);
      checkConstraint(effect, value);
    }
  } catch (error) {
    if (!(error instanceof UnknownValueError)) throw error;
  }
}

function factorWarnings(factors: ReadonlySet<string>): Warning[] {
  const message =
    `The draws ignore the factor${factors.size > 1 ? "s" : ""} ${listNames(factors)}. That is right for a likelihood, ` +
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
  const factors = new Set<string>();
  const unobserved = handle(model as Model<Data>, {
    observe: (site) => perform({ ...site, shape: batchShapeOf(site), value: undefined }),
    sample(site) {
      checkDrawable(site);
      return perform(site);
    },
    factor(site) {
      factors.add(wholeName(site.name));
      return perform(site);
    },
  });
  checkPriors(model, data as Data);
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
