// Centering for a Gaussian random walk, in linear time: each step's location is the position before it.
import { realVector } from "../distributions/constraints/independent.js";
import { Normal } from "../distributions/continuous/normal.js";
import { Family } from "../distributions/family.js";
import { uniformValue } from "../tensor/apply.js";
import { scan } from "../tensor/control.js";
import { zeros } from "../tensor/convert.js";
import { sliceAxis } from "../tensor/indexing.js";
import { concat } from "../tensor/join.js";
import { moveAxis } from "../tensor/layout.js";
import { broadcastShapes } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import { baseLoc, type CenteringForm, type Position, splitScale, toBaseAt } from "./centering.js";

/** xₜ = carriedₜ·xₜ₋₁ + addedₜ along the last axis, from 0. */
function recur(carried: Tensor, added: Tensor): Tensor {
  const [keep, add] = [carried.broadcastTo(added.shape), added].map((series) => moveAxis(series, -1, 0));
  const advance = (before: Tensor, row: { keep: Tensor; add: Tensor }): [Tensor, Tensor] => {
    const next = before.mul(row.keep).add(row.add);
    return [next, next];
  };
  return moveAxis(scan(advance, zeros(added.shape.slice(0, -1)), { keep, add })[1], 0, -1);
}

export function randomWalkForm(walk: Family): CenteringForm {
  const scale = walk.parameters.scale.expandDims(-1);
  const [steps] = walk.eventShape;
  const positionAt = (value: Tensor): Position => ({
    loc: concat([zeros([...value.shape.slice(0, -1), 1]), sliceAxis(value, -1, 0, steps - 1)], -1),
    scale,
  });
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
