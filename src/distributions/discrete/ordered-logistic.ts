import { fill, type TensorLike } from "../../tensor/convert.js";
import { sliceAxis } from "../../tensor/indexing.js";
import { concat } from "../../tensor/join.js";
import { draw } from "../../tensor/random/draw.js";
import { log1mexp, logit, logSigmoid } from "../../tensor/special/elementary.js";
import type { Tensor } from "../../tensor/tensor.js";
import { integerInterval } from "../constraints/integer.js";
import { real } from "../constraints/interval.js";
import { ordered } from "../constraints/ordered.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { entryFor, indexMoments, lastLength } from "./categories.js";

/** For each category, its cutpoints below and above, and log(1 − exp(below − above)). */
export function intervalsOf(cutpoints: Tensor): Tensor[] {
  const end = (value: number): Tensor => fill([...cutpoints.shape.slice(0, -1), 1], value);
  const [below, above] = [concat([end(-Infinity), cutpoints], -1), concat([cutpoints, end(Infinity)], -1)];
  const inner = lastLength(cutpoints) - 1;
  if (inner < 0) return [below, above, end(0)];
  const logGaps = log1mexp(sliceAxis(cutpoints, -1, 0, inner).sub(sliceAxis(cutpoints, -1, 1, inner)));
  return [below, above, concat([end(0), logGaps, end(0)], -1)];
}

/** The difference of two sigmoids, written as a product so that it never cancels. */
function logMassBetween(predictor: Tensor, [below, above, logGap]: Tensor[]): Tensor {
  return logSigmoid(above.sub(predictor))
    .add(logSigmoid(predictor.sub(below)))
    .add(logGap);
}

/** How many of the increasing `cutpoints` lie below `predictor` plus logistic noise: K − 1 of them give 0 to K − 1. */
export function OrderedLogistic(predictor: TensorLike, cutpoints: TensorLike): Distribution {
  return new Family(
    "OrderedLogistic",
    { predictor: [predictor, real], cutpoints: [cutpoints, ordered] },
    ({ predictor, cutpoints }) => {
      const intervals = intervalsOf(cutpoints);
      const intervalOf = (k: Tensor): Tensor[] => intervals.map((table) => entryFor(table, k));
      const headroom = (k: Tensor): Tensor => entryFor(intervals[1], k).sub(predictor);
      return {
        support: integerInterval(0, lastLength(cutpoints)),
        logProb: (k) => logMassBetween(predictor, intervalOf(k)),
        sample(key, shape) {
          const latent = predictor.add(logit(draw("uniform", key, shape)));
          return cutpoints.less(latent.expandDims(-1)).sum(-1);
        },
        ...indexMoments(() => logMassBetween(predictor.expandDims(-1), intervals).exp()),
        logCdf: (k) => logSigmoid(headroom(k)),
        logSurvival: (k) => logSigmoid(headroom(k).neg()),
      };
    },
  );
}
