// A model made ready for a gradient-based method: traced, staged and compiled, with the way back to its own variables.
import type { Backend } from "../../backends/backend.js";
import { compiling } from "../../common/compiling.js";
import { checkBoolean } from "../../common/options.js";
import type { Model } from "../../handlers/effect.js";
import type { Key } from "../../tensor/random/key.js";
import type { Tensor } from "../../tensor/tensor.js";
import { densityOfGraph } from "../density/graph-density.js";
import { sumOut } from "../exact/sum-out.js";
import type { SiteDraws } from "../fit/site-draws.js";
import type { Target } from "../target.js";
import { diagnosePoint } from "./diagnose.js";
import { FreeSpace } from "./free-space.js";
import { mapDraws } from "./map-draws.js";
import { optimizeTerms } from "./optimize-terms.js";
import { axesOf, simulate } from "./simulate.js";
import { checkContinuous, refuseDiscreteStarts, stage, type Stages, type StagingRequest } from "./stages.js";
import { type TracedModel, traceModel } from "./traced-model.js";
import { pinValues } from "./unconstrain.js";

export interface ModelTarget extends Target {
  readonly written: TracedModel;
  /** With its discrete latents summed out, and its terms made cheaper. */
  readonly traced: TracedModel;
  readonly space: FreeSpace;
  readonly backend: Backend;
  /** The same posterior over other coordinates for the same latents. */
  over(space: FreeSpace): Promise<ModelTarget>;
}

export interface TargetRequest extends StagingRequest {
  /** False leaves the Jacobian out, so that the mode is that of the user's variables. */
  readonly jacobian?: boolean;
}

async function sampledDraws(
  { space, backend }: ModelTarget,
  { held }: Stages,
  positions: readonly Float64Array[],
  count: number,
): Promise<SiteDraws[]> {
  const columns = await mapDraws(
    compiling(() => space.constrainGraph()),
    [positions],
    count,
    backend,
  );
  return space.parts.map(({ name, shape, latent }, i) => {
    const axes = axesOf(latent.effect, shape);
    return { name, shape, ...axes, role: "sampled", discrete: false, held: held.has(latent), values: columns[i] };
  });
}

/** A model that has been traced and staged, and not yet compiled. */
export interface StagedModel<Data> {
  readonly model: Model<Data>;
  readonly data: Data;
  readonly written: TracedModel;
  readonly stages: Stages;
}

export function stageModel<Data>(model: Model<Data>, data: Data, asked: StagingRequest): StagedModel<Data> {
  return compiling(() => {
    const written = traceModel(model, data);
    const request = { ...asked, initialized: new Set(written.names.withSteps(asked.initialized ?? [])) };
    written.names.checkKnown("init", request.initialized, ["sample"]);
    refuseDiscreteStarts(written, request);
    return { model, data, written, stages: stage(written, request) };
  });
}

export async function modelTarget<Data>(
  model: Model<Data>,
  data: Data,
  request: TargetRequest,
  backend: Backend,
): Promise<ModelTarget> {
  return stagedTarget(stageModel(model, data, request), backend, request.jacobian);
}

export async function stagedTarget<Data>(
  { model, data, written, stages: asStaged }: StagedModel<Data>,
  backend: Backend,
  jacobian?: boolean,
): Promise<ModelTarget> {
  const { stages, recover, ...marginal } = compiling(() => sumOut(written, asStaged));
  checkContinuous(stages);
  const traced = compiling(() => optimizeTerms(marginal.traced, backend));

  async function over(space: FreeSpace): Promise<ModelTarget> {
    const target: ModelTarget = {
      ...{ written, traced, space, backend, over },
      density: await compiling(() => densityOfGraph(space.logDensityGraph(traced, jacobian), backend)),
      warnings: traced.warnings,
      pin(given: ReadonlyMap<string, Tensor>, owner: string) {
        const values = traced.names.byStep(owner, given);
        traced.names.checkKnown(owner, values.keys(), ["sample"]);
        return pinValues(space, values, owner);
      },
      diagnose: (x, gradient) => diagnosePoint({ model, data, traced, space }, x, gradient),
      async draws(positions: readonly Float64Array[], count: number, key: Key) {
        const moved = await sampledDraws(target, stages, positions, count);
        const given = [...moved, ...(await recover(moved, count, key, backend))];
        const recorded = written.sites.filter(
          ({ effect }) => effect.kind === "sample" || effect.kind === "deterministic",
        );
        const byName = new Map(given.map((site) => [site.name, site]));
        if (recorded.length === given.length) return recorded.map(({ effect }) => byName.get(effect.name)!);
        const { sites } = await simulate({ model, data, given, count, predicting: false, key, backend });
        // A prediction from the model as it was before `reparameterize` needs these as it needs any latent.
        return sites.map((site) => (stages.heldValues.has(site.name) ? { ...site, held: true } : site));
      },
    };
    return target;
  }
  return compiling(() => over(new FreeSpace(stages.sampled.keys())));
}

/** For a study of the latents' geometry: unless told otherwise, it gives up staging rather than be left with none. */
export async function targetWithLatents<Data>(
  model: Model<Data>,
  data: Data,
  asked: boolean | undefined,
  backend: Backend,
): Promise<{ target: ModelTarget; staging: boolean }> {
  const staging = checkBoolean('The option "staging"', asked ?? true);
  const target = await modelTarget(model, data, { staging }, backend);
  return target.space.dim === 0 && asked === undefined
    ? targetWithLatents(model, data, false, backend)
    : { target, staging };
}

export function isModelTarget(target: Target): target is ModelTarget {
  return "space" in target;
}
