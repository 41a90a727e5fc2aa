// Where the true value of each quantity falls among a fit's draws.
import { describeValue, EffigyError } from "../../common/errors.js";
import { isConstant } from "../../diagnostics/summarize.js";
import type { Model, SampleEffect } from "../../handlers/effect.js";
import { valueShapeOf } from "../../handlers/site-shape.js";
import { tensor, type TensorLike } from "../../tensor/convert.js";
import type { Rng } from "../../tensor/random/rng.js";
import { formatShape, sameShape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { execute, isLatentEffect, recordedSites } from "../dynamic/execution.js";
import { Fit } from "../fit/fit.js";
import { simulatedFit } from "../fit/simulated-fit.js";
import { scalarName, type SiteDraws } from "../fit/site-draws.js";
import { drawOf } from "../fit/varying-draws.js";
import type { World } from "./world.js";

/** What a method returns: a Fit, or anything else that gives each latent's draws as `[chains, draws, ...its shape]`. */
export interface Draws {
  draws(name: never): TensorLike;
}

export interface Ranked {
  /** For each quantity, a number that is uniform on (0, 1) if the method is right. */
  readonly ranks: ReadonlyMap<string, number>;
  /** Whether the draws were too few or too correlated to be thinned to independence. */
  readonly isCorrelated: boolean;
}

/** Every latent's margin may be right, as the prior's is, while the data are ignored. This catches that (Modrák et al. 2023). */
export const likelihoodName = "log likelihood";

/** More draws add little power, and fewer would let a sampler that is stuck pass. */
const [fewestDraws, mostDraws] = [5, 40];

export function asFit(result: Draws, { latents }: World): Fit {
  if (result instanceof Fit) return result as Fit;
  if (typeof (result as Draws | undefined)?.draws !== "function")
    throw new EffigyError(
      `The method must return a Fit, or an object with draws(name), but returned ${describeValue(result)}.`,
    );
  let layout: readonly number[] | undefined;
  const sites = [...latents].map(([name, { shape }]): SiteDraws => {
    const draws = tensor(result.draws(name as never));
    layout ??= draws.shape.slice(0, 2);
    if (layout.length === 2 && draws.size > 0 && sameShape(draws.shape, [...layout, ...shape]))
      return { name, shape, role: "sampled", discrete: false, held: true, values: draws.values };
    throw new EffigyError(
      `draws("${name}") must have shape [${["chains", "draws", ...shape].join(", ")}], but has ${formatShape(draws.shape)}.`,
    );
  });
  const [chains, drawsPerChain] = layout!;
  return simulatedFit({ method: "predict", seed: 0, chains, drawsPerChain, sites, warnings: [] });
}

/** The truth and the draws go through the same arithmetic, so that equal values stay equal. */
function quantitiesAt<Data>(
  model: Model<Data>,
  data: Data,
  choose: (site: SampleEffect) => Tensor,
): Map<string, number> {
  const run = execute(model, data, choose);
  const quantities = new Map<string, number>();
  for (const { header, value } of recordedSites(run)) {
    const site = { ...header, shape: value.shape };
    value.values.forEach((element, i) => quantities.set(scalarName(site, i), element));
  }
  const likelihood = run.sites.reduce((sum, site) => sum + (isLatentEffect(site.effect) ? 0 : site.logDensity), 0);
  return quantities.set(likelihoodName, Number.isFinite(run.logDensity) ? likelihood : -Infinity);
}

/**
 * The rank of `truth` among `draws` is uniform over their number plus one places. A random place among its ties, and a
 * random point within that place, make it uniform on (0, 1) whatever that number. An absent value counts as the lowest.
 */
function fractionalRank(truth: number | undefined, draws: readonly (number | undefined)[], rng: Rng): number {
  const ordered = (value: number = NaN): number => (Number.isNaN(value) ? -Infinity : value);
  const own = ordered(truth);
  let [below, tied] = [0, 0];
  for (const value of draws.map((draw) => ordered(draw))) {
    if (isConstant(Math.min(value, own), Math.max(value, own))) tied++;
    else if (value < own) below++;
  }
  return (below + rng.uniform() * (tied + 1)) / (draws.length + 1);
}

/** `model` observes the world's data. */
export function rankWorld<Data>(model: Model<Data>, data: Data, world: World, fit: Fit, rng: Rng): Ranked {
  const total = fit.chains * fit.drawsPerChain;
  const sizes = fit.summary().flatMap(({ essBulk, essTail }) => [essBulk, essTail]);
  // Draws that are twice the autocorrelation time apart are as good as independent.
  const independent = sizes.reduce((least, size) => (size < least ? size : least), total) / 2;
  const count = Math.min(total, mostDraws, Math.max(fewestDraws, Math.floor(independent)));
  const sites = new Map([...fit.sites, ...fit.modelSites].map((site) => [site.name, site]));
  const draws = Array.from({ length: count }, (_, i) =>
    quantitiesAt(model, data, (effect) => {
      const site = sites.get(effect.name);
      if (!site) throw new EffigyError("The method's result has no draws of it. Fit the model that calibrate passes.");
      return drawOf(site, Math.floor(((i + 0.5) * total) / count), valueShapeOf(effect));
    }),
  );
  const truth = quantitiesAt(model, data, ({ name }) => world.latents.get(name)!);
  const names = new Set([truth, ...draws].flatMap((quantities) => [...quantities.keys()]));
  const rankOf = (name: string): number =>
    fractionalRank(
      truth.get(name),
      draws.map((draw) => draw.get(name)),
      rng,
    );
  return {
    ranks: new Map([...names].map((name) => [name, rankOf(name)])),
    isCorrelated: independent < fewestDraws / 2,
  };
}
