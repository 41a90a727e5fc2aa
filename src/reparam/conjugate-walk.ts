// conjugate.ts for a Gaussian random walk, in linear time. An information filter runs backwards and gathers what the
// data from each step onwards say of it; each position is then standardized given the one before (Mayne 1966).
import { realVector } from "../distributions/constraints/independent.js";
import { Normal } from "../distributions/continuous/normal.js";
import { Family } from "../distributions/family.js";
import { scalar } from "../tensor/apply.js";
import { scan } from "../tensor/control.js";
import { zeros } from "../tensor/convert.js";
import { sliceAxis } from "../tensor/indexing.js";
import { concat } from "../tensor/join.js";
import { moveAxis } from "../tensor/layout.js";
import { broadcastShapes } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import type { Centering, PulledChange } from "./centering.js";
import { gaussianData } from "./conjugate.js";

/** xₜ = carriedₜ·xₜ₋₁ + addedₜ along the last axis, from 0. */
export function recur(carried: Tensor, added: Tensor): Tensor {
  const [keep, add] = [carried.broadcastTo(added.shape), added].map((series) => moveAxis(series, -1, 0));
  const advance = (before: Tensor, row: { keep: Tensor; add: Tensor }): [Tensor, Tensor] => {
    const next = before.mul(row.keep).add(row.add);
    return [next, next];
  };
  return moveAxis(scan(advance, zeros(added.shape.slice(0, -1)), { keep, add })[1], 0, -1);
}

/** xₜ₋₁ along the last axis, from 0. */
export function previous(series: Tensor): Tensor {
  const steps = series.shape[series.rank - 1];
  return concat([zeros([...series.shape.slice(0, -1), 1]), sliceAxis(series, -1, 0, steps - 1)], -1);
}

/** xₜ₊₁, to 0. */
function following(series: Tensor): Tensor {
  return previous(series.reverse(-1)).reverse(-1);
}

/** For each step, the share of the position before it that its conditional posterior mean keeps. */
function keptShares(precision: Tensor, variance: Tensor): Tensor {
  const advance = (later: Tensor, own: Tensor): [Tensor, Tensor] => {
    const gathered = later.add(own);
    const kept = gathered.add(1).pow(-1);
    return [gathered.mul(kept), kept];
  };
  const relative = moveAxis(precision.mul(variance).reverse(-1), -1, 0);
  return moveAxis(scan(advance, zeros(relative.shape.slice(1)), relative)[1], 0, -1).reverse(-1);
}

/** `scale` has a last axis of length 1. */
export function conjugateWalk(walk: Family, scale: Tensor, centering: Centering, pull: Tensor): PulledChange {
  const { precision, force, centre, spread } = gaussianData(scalar(0), centering, pull);
  const shape = broadcastShapes(scale.shape, force.shape, walk.eventShape);
  const kept = keptShares(precision.broadcastTo(shape), scale.square());
  const gathered = recur(following(kept).reverse(-1), force.broadcastTo(shape).reverse(-1)).reverse(-1);
  const drift = kept.mul(scale.square()).mul(gathered);
  const stretch = scale.mul(kept.sqrt()).div(spread);

  // The density needs the walk too, and two loops would not be merged.
  const walks = new WeakMap<Tensor, Tensor>();
  function toValue(base: Tensor): Tensor {
    if (!walks.has(base)) walks.set(base, recur(kept, drift.add(stretch.mul(base.sub(centre)))));
    return walks.get(base)!;
  }
  const toBase = (value: Tensor): Tensor =>
    centre.add(
      value
        .sub(kept.mul(previous(value)))
        .sub(drift)
        .div(stretch),
    );
  const dist = new Family("standardized GaussianRandomWalk", {}, () => ({
    support: realVector,
    eventShape: walk.eventShape,
    batchShape: shape.slice(0, -1),
    logProb: (base) =>
      Normal(previous(toValue(base)), scale)
        .logProb(toValue(base))
        .add(stretch.log())
        .sum(-1),
    sample: (key, batch) => toBase(walk.sample(key, batch)),
  }));
  const toForce = (score: Tensor): Tensor => score.div(stretch).sub(following(kept.mul(score).div(stretch)));
  return { dist, toValue, toBase, toForce };
}
