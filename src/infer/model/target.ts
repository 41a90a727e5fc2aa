// A model made ready for a gradient-based method: traced, staged and compiled, with the way back to its own variables.
import type { Backend } from "../../backends/backend.js";
import type { Model } from "../../handlers/effect.js";
import type { Key } from "../../tensor/random/key.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { SiteDraws } from "../fit/site-draws.js";
import { densityOfGraph } from "../graph-density.js";
import type { Target } from "../target.js";
import { diagnosePoint } from "./diagnose.js";
import { FreeSpace } from "./free-space.js";
import { mapDraws } from "./map-draws.js";
import { labelsOf, simulate } from "./simulate.js";
import { checkContinuous, stage, type StagingRequest } from "./stages.js";
import { traceModel } from "./traced-model.js";
import { pinValues } from "./unconstrain.js";

export interface ModelTarget extends Target {
  readonly space: FreeSpace;
}

export async function modelTarget<Data>(
  model: Model<Data>,
  data: Data,
  request: StagingRequest,
  backend: Backend,
): Promise<ModelTarget> {
  const traced = traceModel(model, data);
  traced.names.checkKnown("init", request.initialized ?? [], ["sample"]);
  const stages = stage(traced, request);
  checkContinuous(stages);
  const space = new FreeSpace(stages.sampled.keys());

  async function sampledDraws(positions: Float64Array, count: number): Promise<SiteDraws[]> {
    const columns = await mapDraws(space.constrainGraph(), [positions], count, backend);
    return space.parts.map(({ name, shape, latent }, i) => {
      const [labels, held] = [labelsOf(latent.effect, shape), stages.held.has(latent)];
      return { name, shape, labels, role: "sampled", discrete: false, held, values: columns[i] };
    });
  }

  return {
    space,
    density: await densityOfGraph(space.logDensityGraph(traced), backend),
    warnings: traced.warnings,
    pin(values: ReadonlyMap<string, Tensor>, owner: string) {
      traced.names.checkKnown(owner, values.keys(), ["sample"]);
      return pinValues(space, values, owner);
    },
    diagnose: (x, gradient) => diagnosePoint({ model, data, traced, space }, x, gradient),
    async draws(positions: Float64Array, count: number, key: Key) {
      const given = await sampledDraws(positions, count);
      const recorded = traced.sites.filter(({ effect }) => effect.kind === "sample" || effect.kind === "deterministic");
      if (recorded.length === given.length) return given;
      return (await simulate({ model, data, given, count, predicting: false, key, backend })).sites;
    },
  };
}
