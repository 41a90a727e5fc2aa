// A dynamic model whose continuous latents are the same in every run, made ready for a gradient-based method.
import { numberOf } from "../../autodiff/tape.js";
import type { Backend } from "../../backends/backend.js";
import { EffigyError, withContext } from "../../common/errors.js";
import { listNames, suggestName } from "../../common/names.js";
import type { Warning } from "../../common/warning.js";
import { findViolation } from "../../distributions/constraints/constraint.js";
import type { Model } from "../../handlers/effect.js";
import { fitValue } from "../../handlers/site-shape.js";
import { variable } from "../../tensor/apply.js";
import type { Graph } from "../../tensor/graph.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import { UnknownValueError } from "../../tensor/read.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Density } from "../density/density.js";
import { densityOfGraph } from "../density/graph-density.js";
import type { SiteDraws } from "../fit/site-draws.js";
import { DrawCollector } from "../fit/varying-draws.js";
import { FreeSite } from "../model/free-site.js";
import type { DensitySite } from "../model/free-space.js";
import { mapDraws } from "../model/map-draws.js";
import type { TargetRequest } from "../model/target.js";
import { normalizeWeights, systematicResample } from "../particles/weights.js";
import type { Target } from "../target.js";
import { EagerDensity, knownPoint } from "./eager-density.js";
import { isLatentEffect, recordedSites } from "./execution.js";
import { describeFailure } from "./first-run.js";
import { drawForecasts } from "./forecasts.js";
import { layOut, type Layout, orderOf } from "./layout.js";
import { dynamicNotice } from "./notice.js";
import { allPaths, followPath, type Path, type PathProblem, type Point, sumOverPaths } from "./paths.js";
import { type Survey, unvaluedSites } from "./survey.js";

export interface PathTarget extends Target {
  readonly sites: readonly DensitySite[];
  constrain(x: Float64Array): Record<string, Tensor>;
}

/** Each path is traced once if it can be, and else run for every gradient. */
export const mostPaths = { compiled: 1024, eager: 64 };
const pointsChecked = 16;

interface TracedPaths {
  readonly inputs: Graph["inputs"];
  readonly paths: readonly Path[];
}

/** If only discrete latents are read, each path is a static model. */
function tracePaths<Data>(problem: PathProblem<Data>): TracedPaths | undefined {
  const parts = [...problem.layout.parts.values()];
  const free = new Map(parts.map((part) => [part, variable(part.freeShape, `the latent "${part.name}"`)]));
  try {
    const paths = allPaths(problem, (part, site) => free.get(part)!.reshape(site.freeShape));
    return { inputs: [...free.values()], paths };
  } catch (error) {
    if (error instanceof UnknownValueError) return undefined;
    throw error;
  }
}

function surveyedPoints({ runs }: Survey, { parts, dim }: Layout): Float64Array[] {
  return runs.slice(0, pointsChecked).map((sites) => {
    const x = new Float64Array(dim);
    for (const { effect, value } of sites) {
      const part = parts.get(effect.name);
      if (part && isLatentEffect(effect)) x.set(new FreeSite(effect).unconstrain(value).values, part.offset);
    }
    return x;
  });
}

function eagerDensity<Data>(problem: PathProblem<Data>, survey: Survey): { density: Density; warnings: Warning[] } {
  const density = new EagerDensity(problem);
  density.findHiddenSlopes(surveyedPoints(survey, problem.layout).filter((x) => x.every(Number.isFinite)));
  const notice = dynamicNotice(
    "it runs eagerly for every gradient, as written and on this thread. Gradients do not see a jump between branches",
  );
  const variables = [...density.differenced].map(({ name }) => name);
  const message =
    `A number read from ${listNames(variables)} flows back into the log density, where derivatives cannot follow it. ` +
    "Finite differences stand in for them, which is slow. Compute with the tensor, and use item() only to branch.";
  return {
    density,
    warnings: [notice, ...(variables.length > 0 ? [{ code: "hidden-gradient", message, variables }] : [])],
  };
}

function pinValues<Data>(
  problem: PathProblem<Data>,
  values: ReadonlyMap<string, Tensor>,
  owner: string,
): ReturnType<Target["pin"]> {
  const { parts } = problem.layout;
  const stray = [...values.keys()].find((name) => !parts.has(name));
  if (stray !== undefined) {
    const hint = suggestName(stray, parts.keys());
    throw new EffigyError(`${owner} names "${stray}", but the sampler has no such continuous latent. ${hint}`);
  }
  return (x) => {
    const [placed, fromX] = [new Set<string>(), knownPoint(x)];
    const point: Point = (part, site) => {
      if (!values.has(part.name) || placed.has(part.name)) return fromX(part, site);
      const value = withContext(`The value given to ${owner}`, () => fitValue(site.effect, values.get(part.name)!));
      const free = site.unconstrain(value).broadcastTo(site.freeShape);
      if (findViolation(site.support, value) || !free.values.every(Number.isFinite)) outside ??= part.name;
      else placed.add(part.name);
      x.set(free.values, part.offset);
      return free;
    };
    let outside: string | undefined;
    if (values.size > 0) allPaths(problem, point);
    return outside !== undefined && !placed.has(outside) ? outside : undefined;
  };
}

export function diagnose<Data>(problem: PathProblem<Data>, x: Float64Array, gradient: Float64Array): string {
  const paths = allPaths(problem, knownPoint(x));
  const bad = paths.find(({ logDensity }) => Number.isNaN(numberOf(logDensity))) ?? paths[0];
  if (!Number.isFinite(numberOf(sumOverPaths(paths)))) {
    const { effect, value, term } = bad.sites[bad.sites.length - 1];
    return describeFailure({ effect, value, logDensity: numberOf(term!) });
  }
  const part = [...problem.layout.parts.values()].find(
    ({ offset, size }) => !gradient.subarray(offset, offset + size).every(Number.isFinite),
  );
  return `the gradient in site "${part?.name}" is not finite. Look for a sqrt, log, pow or division that meets 0 or a NaN.`;
}

/** Given the continuous latents, each draw takes a path in proportion to its density. */
async function drawPaths<Data>(
  problem: PathProblem<Data>,
  traced: TracedPaths | undefined,
  { positions, count, key, backend }: { positions: readonly Float64Array[]; count: number; key: Key; backend: Backend },
): Promise<SiteDraws[]> {
  const { dim } = problem.layout;
  const outputs = traced?.paths.map(({ logDensity }) => logDensity) ?? [];
  const columns = await mapDraws({ inputs: traced?.inputs ?? [], outputs }, [positions], count, backend);
  const collector = new DrawCollector(count);
  const rng = Rng.from(foldKey(key, "paths").words);
  const perBlock = count / positions.length;
  for (let draw = 0; draw < count; draw++) {
    const first = (draw % perBlock) * dim;
    const x = positions[Math.floor(draw / perBlock)].subarray(first, first + dim);
    const point = knownPoint(x);
    const paths = traced?.paths ?? allPaths(problem, point);
    const logWeights = Float64Array.from(paths, (path, i) => (traced ? columns[i][draw] : numberOf(path.logDensity)));
    // With no continuous latent, no search for a start has shown that the model is possible.
    if (logWeights.some(Number.isNaN) || !logWeights.some(Number.isFinite))
      throw new EffigyError(`The model has no posterior: ${diagnose(problem, x, x)}`);
    const chosen = paths[paths.length > 1 ? systematicResample(normalizeWeights(logWeights).weights, 1, rng)[0] : 0];
    const { sites } = traced ? followPath(problem, point, chosen.decisions) : chosen;
    collector.set(draw, recordedSites({ sites: sites.filter(({ effect }) => isLatentEffect(effect)) }));
  }
  return collector.sites();
}

export async function pathTarget<Data>(
  { model, data, survey }: { model: Model<Data>; data: Data; survey: Survey },
  request: TargetRequest,
  backend: Backend,
): Promise<PathTarget> {
  const layout = layOut(survey, request);
  const compiled = { model, data, layout, jacobian: request.jacobian ?? true, mostPaths: mostPaths.compiled };
  const traced = tracePaths(compiled);
  const problem = traced ? compiled : { ...compiled, mostPaths: mostPaths.eager };
  const { density, warnings } = traced
    ? {
        density: await densityOfGraph({ inputs: traced.inputs, outputs: [sumOverPaths(traced.paths)] }, backend),
        warnings: [dynamicNotice(`its ${traced.paths.length} paths are traced one by one and summed, as written`)],
      }
    : eagerDensity(problem, survey);
  const { informed } = orderOf(survey);
  return {
    density,
    unvalued: unvaluedSites(survey),
    warnings: [...warnings, ...survey.warnings],
    sites: [...layout.parts.values()].map(({ name, shape, offset, size }) => ({ name, shape, offset, size })),
    pin: (values, owner) => pinValues(problem, values, owner),
    diagnose: (x, gradient) => diagnose(problem, x, gradient),
    constrain(x) {
      const paths = allPaths(problem, knownPoint(x));
      const best = paths.reduce((a, b) => (numberOf(b.logDensity) > numberOf(a.logDensity) ? b : a));
      const sites = best.sites.filter(({ effect }) => layout.parts.has(effect.name));
      return Object.fromEntries(sites.map(({ effect, value }) => [effect.name, value]));
    },
    async draws(positions, count, key) {
      const sampled = await drawPaths(problem, traced, { positions, count, key, backend });
      const isHeld = (name: string): boolean => informed.has(name) || !layout.needed.met.has(name);
      const given = sampled.map((site) => ({ ...site, held: isHeld(site.name) }));
      return drawForecasts({ model, data, given, count, key, backend });
    },
  };
}
