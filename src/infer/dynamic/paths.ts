// The log density of a dynamic model at a point, along each path that its finite discrete latents can take. The point may
// be known, taped or unknown, and the result is then a number, a recording or a graph.
import { numberOf, untaped } from "../../autodiff/tape.js";
import { EffigyError } from "../../common/errors.js";
import type { Effect, Model, SampleEffect } from "../../handlers/effect.js";
import { drawSite } from "../../handlers/site-default.js";
import { logDensityOf, pointwiseLogDensity, supportOf } from "../../handlers/site-density.js";
import { valueShapeOf } from "../../handlers/site-shape.js";
import { isWeighted } from "../../handlers/weights.js";
import { constant, scalar } from "../../tensor/apply.js";
import { stack } from "../../tensor/join.js";
import { foldKey, randomKey } from "../../tensor/random/key.js";
import { where } from "../../tensor/select.js";
import { hasValue } from "../../tensor/taped.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { FreeSite } from "../model/free-site.js";
import { driveWhileAnswered, fixedValue, isEvidence, isLatentEffect, type SiteEffect } from "./execution.js";
import { checkMovable, freeSiteOf, type Layout, type Part, refuseVaryingSite } from "./layout.js";

/** Gives the free values of a latent, whose support is known only when the model reaches it. */
export type Point = (part: Part, site: FreeSite) => Tensor;

/** The value of one element of a discrete latent, counted from its least, and how many it has. */
interface Decision {
  readonly site: string;
  readonly taken: number;
  readonly count: number;
}

export interface Path {
  /** As far as the last that matters to the sampler, or the first that is impossible. */
  readonly sites: readonly { readonly effect: SiteEffect; readonly value: Tensor; readonly term?: Tensor }[];
  readonly logDensity: Tensor;
  readonly decisions: readonly Decision[];
}

export interface PathProblem<Data> {
  readonly model: Model<Data>;
  readonly data: Data;
  readonly layout: Layout;
  readonly jacobian: boolean;
  readonly mostPaths: number;
}

function refuseManyPaths(site: string, most: number): never {
  throw new EffigyError(
    `Site "${site}" and the discrete latents around it have more than ${most} combinations of values, and a model that ` +
      "reads values in JavaScript must be run once for each. Use metropolis or particleFilter; or replace item() by gather, where or " +
      "cond, so that they are summed out together.",
  );
}

export function refuseLateEvidence(forecast: string, evidence: string): never {
  return refuseVaryingSite(forecast, `comes before "${evidence}" in only some runs`);
}

function isImpossible(total: Tensor): boolean {
  return hasValue(total) && !Number.isFinite(numberOf(total));
}

/** Follows `decided`, and then takes the least value of each discrete latent. */
export function followPath<Data>(problem: PathProblem<Data>, point: Point, decided: readonly Decision[]): Path {
  const { layout, mostPaths } = problem;
  const sites: Path["sites"][number][] = [];
  const decisions: Decision[] = [];
  const waiting = new Set(layout.parts.keys());
  let total = scalar(0);
  /** The first latent that the survey never met, if there is one. Drawing it is right only if no evidence follows. */
  let stranger: string | undefined;

  function decide(effect: SampleEffect): Tensor {
    checkMovable(effect);
    const shape = valueShapeOf(effect);
    const support = supportOf(effect);
    const [low, high] = [support.low!, support.high!].map((bound) => untaped(bound).broadcastTo(shape).values);
    let combinations = 1;
    const values = low.map((least, i) => {
      const taken = decided[decisions.length]?.taken ?? 0;
      const count = Math.floor(high[i]) - Math.ceil(least) + 1;
      decisions.push({ site: effect.name, taken, count });
      // A recursion on flips may never end along one path, so depth counts too.
      if (Math.max((combinations *= count), decisions.length) > mostPaths) refuseManyPaths(effect.name, mostPaths);
      return Math.ceil(least) + taken;
    });
    return constant(values, shape);
  }

  function add(effect: SiteEffect, value: Tensor, term: Tensor | undefined): Tensor | undefined {
    sites.push({ effect, value, term });
    if (term) total = total.add(term);
    return isImpossible(total) ? undefined : value;
  }

  function answer(effect: Effect): Tensor | undefined {
    if (effect.kind === "plate") return fixedValue(effect);
    if (stranger && isEvidence(effect)) refuseLateEvidence(stranger, effect.name);
    if (!isLatentEffect(effect)) {
      const value = fixedValue(effect);
      return add(effect, value, isWeighted(effect) ? logDensityOf(effect, value) : undefined);
    }
    const part = layout.parts.get(effect.name);
    if (part) {
      const site = freeSiteOf(effect, part);
      const { value, logJacobian } = site.constrain(point(part, site));
      const prior = pointwiseLogDensity(effect, value).sum();
      waiting.delete(part.name);
      return add(effect, value, problem.jacobian && !site.isUnconstrained ? prior.add(logJacobian.sum()) : prior);
    }
    const isForecast = layout.needed.isForecast(effect.name);
    if (isForecast && waiting.size === 0) return undefined;
    if (!stranger && !supportOf(effect).bijector) {
      const value = decide(effect);
      return add(effect, value, logDensityOf(effect, value));
    }
    if (waiting.size > 0 || isEvidence(effect)) refuseVaryingSite(effect.name, "is in only some runs");
    stranger ??= effect.name;
    return drawSite(effect, foldKey(randomKey(0), effect.name));
  }

  driveWhileAnswered(problem.model, problem.data, answer);
  const [missed] = waiting;
  if (missed !== undefined && !isImpossible(total)) refuseVaryingSite(missed, "is in only some runs");
  return { sites, logDensity: total, decisions };
}

/** Every path, depth first. A generator cannot be copied at a fork, so each is run from the start. */
export function allPaths<Data>(problem: PathProblem<Data>, point: Point): Path[] {
  const paths = [followPath(problem, point, [])];
  for (;;) {
    const { decisions } = paths[paths.length - 1];
    const fork = decisions.findLastIndex(({ taken, count }) => taken + 1 < count);
    if (fork < 0) return paths;
    if (paths.length === problem.mostPaths) refuseManyPaths(decisions[fork].site, problem.mostPaths);
    const next = { ...decisions[fork], taken: decisions[fork].taken + 1 };
    paths.push(followPath(problem, point, [...decisions.slice(0, fork), next]));
  }
}

/** The log of the paths' total density. An impossible one is selected away, so that its NaNs stay out of the gradient. */
export function sumOverPaths(paths: readonly Path[]): Tensor {
  if (paths.length === 1) return paths[0].logDensity;
  const each = stack(paths.map(({ logDensity }) => logDensity));
  return where(each.equal(-Infinity), -Infinity, each).logSumExp();
}
