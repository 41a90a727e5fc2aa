import type { TensorLike } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import { where } from "../../tensor/select.js";
import { logSubExp } from "../../tensor/special/elementary.js";
import { logNormalCdf } from "../../tensor/special/normal.js";
import type { Tensor } from "../../tensor/tensor.js";
import { integerInterval } from "../constraints/integer.js";
import { real } from "../constraints/interval.js";
import { ordered } from "../constraints/ordered.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { entryFor, indexMoments, lastLength } from "./categories.js";
import { intervalsOf } from "./ordered-logistic.js";

/** An interval to the right of 0 is mirrored, since there the difference of the CDFs would cancel. */
function logMassBetween(predictor: Tensor, [below, above]: Tensor[]): Tensor {
  const [from, to] = [below.sub(predictor), above.sub(predictor)];
  const isRight = from.greater(to.neg());
  const [far, near] = [where(isRight, to.neg(), from), where(isRight, from.neg(), to)];
  return where(far.equal(-Infinity), logNormalCdf(near), logSubExp(logNormalCdf(near), logNormalCdf(far)));
}

/** As `OrderedLogistic`, with standard normal noise. */
export function OrderedProbit(predictor: TensorLike, cutpoints: TensorLike): Distribution {
  return new Family(
    "OrderedProbit",
    { predictor: [predictor, real], cutpoints: [cutpoints, ordered] },
    ({ predictor, cutpoints }) => {
      const intervals = intervalsOf(cutpoints).slice(0, 2);
      const intervalOf = (k: Tensor): Tensor[] => intervals.map((table) => entryFor(table, k));
      const headroom = (k: Tensor): Tensor => entryFor(intervals[1], k).sub(predictor);
      return {
        support: integerInterval(0, lastLength(cutpoints)),
        logProb: (k) => logMassBetween(predictor, intervalOf(k)),
        sample: (key, shape) => cutpoints.less(predictor.add(draw("normal", key, shape)).expandDims(-1)).sum(-1),
        ...indexMoments(() => logMassBetween(predictor.expandDims(-1), intervals).exp()),
        logCdf: (k) => logNormalCdf(headroom(k)),
        logSurvival: (k) => logNormalCdf(headroom(k).neg()),
      };
    },
  );
}
