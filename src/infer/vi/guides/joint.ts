// The noise of a joint family, drawn for all its sites at once and mixed before the model runs.
import { Delta } from "../../../distributions/combinators/delta.js";
import { Normal } from "../../../distributions/continuous/normal.js";
import type { Effect, Program } from "../../../handlers/effect.js";
import { sample } from "../../../handlers/effects.js";
import { type Shape, sizeOf } from "../../../tensor/shape.js";
import type { Tensor } from "../../../tensor/tensor.js";
import { type Coupling, fullRank, lowRank } from "./coupling.js";
import { flow } from "./flow.js";
import { around, declare } from "./parameters.js";
import type { GuideFamily, Settings } from "./settings.js";

const couplings: Partial<Record<GuideFamily, Coupling>> = { fullRank, lowRank, flow };

/** The standardized value of each site, given its shape in free space. Empty if the family is not joint. */
export function* drawJointly(
  shapes: ReadonlyMap<string, Shape>,
  settings: Settings,
): Program<Effect, Map<string, Tensor>> {
  const coupling = couplings[settings.family];
  const dim = [...shapes.values()].reduce((total, shape) => total + sizeOf(shape), 0);
  if (!coupling || dim === 0) return new Map();

  const [initial, unit] = [coupling.initial(dim, settings), coupling.unit(dim)];
  const parameters = yield* declare("guide", initial, (part) => around(initial[part], unit));
  const noise = yield* sample("guide.noise", Normal(0, 1), { shape: [dim], auxiliary: true });
  const { value, logJacobian } = coupling.apply(noise, parameters, settings);
  yield* sample("guide.mixed", Delta(value, { eventRank: 1, logDensity: logJacobian.neg() }), { auxiliary: true });

  const bySite = new Map<string, Tensor>();
  let offset = 0;
  for (const [name, shape] of shapes) {
    bySite.set(name, value.slice(offset, sizeOf(shape)).reshape(shape));
    offset += sizeOf(shape);
  }
  return bySite;
}
