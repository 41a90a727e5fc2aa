// Centering for a Gaussian random walk, in linear time: each step's location is the position before it.
// Weights that follow the scale do better: see conjugate-walk.ts.
import { realVector } from "../distributions/constraints/independent.js";
import { Normal } from "../distributions/continuous/normal.js";
import { Family } from "../distributions/family.js";
import { scalar, uniformValue } from "../tensor/apply.js";
import { range } from "../tensor/convert.js";
import { broadcastShapes } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import {
  baseLoc,
  type Centering,
  type CenteringForm,
  type Position,
  type PulledChange,
  splitScale,
  toBaseAt,
} from "./centering.js";
import { conjugateWalk, previous, recur } from "./conjugate-walk.js";

export function randomWalkForm(walk: Family): CenteringForm {
  const scale = walk.parameters.scale.expandDims(-1);
  const chain = chainOfSteps(walk, scale);
  const pulled = (centering: Centering, pull: Tensor): PulledChange => conjugateWalk(walk, scale, centering, pull);
  return {
    reads: chain.reads,
    unpulled: chain,
    pulled,
    positionAt: () => ({ loc: scalar(0), scale: scale.mul(range(walk.eventShape[0]).add(1).sqrt()) }),
    recenter: (centering) => (centering.pull ? pulled(centering, centering.pull) : chain.recenter(centering)),
  };
}

function chainOfSteps(walk: Family, scale: Tensor): CenteringForm {
  const [steps] = walk.eventShape;
  const positionAt = (value: Tensor): Position => ({ loc: previous(value), scale });
  return {
    reads: [scale],
    isSequential: true,
    positionAt,
    recenter(centering) {
      const { weights, anchor } = centering;
      const { baseScale, stretch } = splitScale(scale, centering);
      const toBase = (value: Tensor): Tensor => toBaseAt(value, positionAt(value), centering);
      // The density needs the walk too, and two loops would not be merged.
      const walks = new WeakMap<Tensor, Tensor>();
      function toValue(base: Tensor): Tensor {
        if (!walks.has(base)) {
          const added = stretch.mul(base.sub(weights.loc.neg().add(1).mul(anchor.loc)));
          walks.set(
            base,
            uniformValue(weights.loc) === 0 ? added.cumsum(-1) : recur(stretch.mul(weights.loc).neg().add(1), added),
          );
        }
        return walks.get(base)!;
      }
      const dist = new Family("partly centered GaussianRandomWalk", {}, () => ({
        support: realVector,
        eventShape: [steps],
        batchShape: broadcastShapes(scale.shape, weights.loc.shape, anchor.loc.shape).slice(0, -1),
        logProb: (base) =>
          Normal(0, 1)
            .logProb(base.sub(baseLoc(positionAt(toValue(base)).loc, centering)).div(baseScale))
            .sub(baseScale.log())
            .sum(-1),
        sample: (key, shape) => toBase(walk.sample(key, shape)),
      }));
      return { dist, toValue, toBase };
    },
  };
}
