// Learnt centering as a model, for the methods that work on models rather than on densities.
import { isDiscrete } from "../../distributions/constraints/constraint.js";
import type { Backend } from "../../backends/backend.js";
import type { Warning } from "../../common/warning.js";
import type { Effect, Model, Plate, Program } from "../../handlers/effect.js";
import { handle } from "../../handlers/handle.js";
import { perform } from "../../handlers/perform.js";
import type { Centering, Position } from "../../reparam/centering.js";
import { partlyCentered } from "../../reparam/forms.js";
import { type Reparameterizer, reparameterize } from "../../reparam/reparameterize.js";
import { baseName } from "../../reparam/reparameterizer.js";
import { constant } from "../../tensor/apply.js";
import { tensor } from "../../tensor/convert.js";
import { interpret } from "../../tensor/evaluate.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { FitContents } from "../fit/contents.js";
import { discreteLatents, obstacleTo } from "../exact/sum-out.js";
import { FreeSpace } from "../model/free-space.js";
import { type ModelTarget, stagedTarget, stageModel } from "../model/target.js";
import { type Candidate, findCandidates, recenteredSpace } from "./candidates.js";
import { type CenteringMode, chooseCentering, reportedWeights } from "./choose.js";
import type { MeanField } from "./mean-field.js";

export interface RecenterRequest {
  readonly reparam: CenteringMode;
  readonly key: Key;
  readonly backend: Backend;
  readonly signal?: AbortSignal;
  /** False keeps the latents that no observation depends on. Default true. */
  readonly staging?: boolean;
  /** Sites to leave as they are written. */
  readonly except?: ReadonlySet<string>;
}

export interface Recentered<Data> {
  readonly model: Model<Data>;
  /** The base sites, which are not the user's. */
  readonly hidden: Set<string>;
  readonly centering: FitContents["centering"];
  readonly gradients: number;
  readonly warnings: readonly Warning[];
  /** The mean-field fit that chose the weights: constrained values, and standard deviations in free space. */
  readonly start?: { init: Record<string, Tensor>; initScale: Record<string, Tensor> };
}

/** Weights need only the rough strength of the data, which this many rows of a subsampled plate give. */
const mostRows = 10_000;

/** Answers each subsampled plate with fixed indices: all of them, or one from each of `mostRows` strata. */
function withFixedRows<Data>(model: Model<Data>, key: Key): Model<Data> {
  return handle(model, {
    plate(plate) {
      if (!plate.subsample) return perform(plate);
      const [count, rng] = [Math.min(plate.size, mostRows), Rng.from(foldKey(key, plate.name).words)];
      const first = (stratum: number): number => Math.floor((stratum * plate.size) / count);
      const rows = Array.from({ length: count }, (_, i) => first(i) + rng.below(first(i + 1) - first(i)));
      return perform({ ...plate, subsample: undefined, value: tensor(rows) });
    },
  });
}

function visitedRows(whole: Tensor, plates: readonly Plate[], visited: ReadonlyMap<string, Tensor>): Tensor {
  return plates.reduce(
    (rows, { name, subsample }, axis) => (subsample ? rows.gather(visited.get(name)!, axis) : rows),
    whole,
  );
}

/** Applies centerings that cover whole plates, whichever of their elements a run visits. */
function withCenterings<Data>(model: Model<Data>, centerings: ReadonlyMap<Candidate, Centering>): Model<Data> {
  function* recentered(data: Data): Program<Effect, unknown> {
    const visited = new Map<string, Tensor>();
    const watched = handle(model, {
      *plate(plate) {
        visited.set(plate.name, yield* perform(plate));
        return visited.get(plate.name)!;
      },
    });
    const config = [...centerings].map(([{ latent }, { weights, anchor, pull }]): [string, Reparameterizer] => [
      latent.effect.name,
      {
        rewrite(site) {
          const isPartial = site.plates.some(({ subsample }) => subsample);
          const pick = (whole: Tensor): Tensor =>
            isPartial && whole.rank > 0
              ? visitedRows(whole.broadcastTo(latent.value.shape), site.plates, visited)
              : whole;
          const cut = ({ loc, scale }: Position): Position => ({ loc: pick(loc), scale: pick(scale) });
          return partlyCentered({ weights: cut(weights), anchor: cut(anchor), pull: pull && pick(pull) }).rewrite(site);
        },
      },
    ]);
    return yield* reparameterize(watched, Object.fromEntries(config))(data);
  }
  return Object.defineProperty(recentered, "length", { value: model.length });
}

export function startOf(
  space: FreeSpace,
  fit: MeanField,
  nameOf: (site: string) => string,
): Recentered<never>["start"] {
  const bases = interpret(space.graphOf(space.parts.map(({ base }) => base)))(space.split(fit.mean));
  const scales = space.split(fit.sd);
  return {
    init: Object.fromEntries(
      space.parts.map(({ name, shape }, i) => [nameOf(name), constant(bases[i].slice(), shape)]),
    ),
    initScale: Object.fromEntries(
      space.parts.map(({ name, free }, i) => [nameOf(name), constant(scales[i].slice(), free.shape)]),
    ),
  };
}

/**
 * The posterior on which to make a mean-field fit, if its space `isWorthIt`. There is none for a model with a discrete
 * latent that cannot be summed out, or with a latent in too large a subsampled plate.
 */
export async function learnableTarget<Data>(
  model: Model<Data>,
  data: Data,
  { key, backend, staging = true }: RecenterRequest,
  initialized: ReadonlySet<string>,
  isWorthIt: (space: FreeSpace) => boolean,
): Promise<ModelTarget | undefined> {
  const staged = stageModel(withFixedRows(model, key), data, { staging, initialized });
  const { written, stages } = staged;
  const moved = [...stages.sampled.keys()].filter(({ support }) => !isDiscrete(support));
  const isLearnable = moved.every(
    ({ effect, support }) => support.bijector && !effect.plates.some(({ subsample }) => subsample),
  );
  const isWanted = isLearnable && isWorthIt(new FreeSpace(moved));
  return isWanted && !obstacleTo(written, stages, discreteLatents(stages)) ? stagedTarget(staged, backend) : undefined;
}

/** The model stays as it is written if no weight can be learnt. */
export async function recenterModel<Data>(
  model: Model<Data>,
  data: Data,
  request: RecenterRequest,
): Promise<Recentered<Data>> {
  const { reparam, key, signal, except } = request;
  const asWritten = { model, hidden: new Set<string>(), centering: undefined, gradients: 0, warnings: [] };
  const hasCandidates = (space: FreeSpace): boolean => findCandidates(space, except).length > 0;
  const target = reparam !== "none" && (await learnableTarget(model, data, request, new Set(), hasCandidates));
  if (!target) return asWritten;

  const choice = await chooseCentering(target, reparam, { key, signal, except });
  const { centerings, fit, gradients, warnings } = choice;
  const centering = reportedWeights(choice);
  const nameOf = (site: string): string => (centering.has(site) ? baseName(site) : site);
  return {
    ...{ centering, gradients, warnings },
    model: withCenterings(model, centerings),
    hidden: new Set([...centering.keys()].map(baseName)),
    start: fit && startOf(recenteredSpace(target.space, centerings), fit, nameOf),
  };
}
