// Vectors of counts with a given total: the set of them, and a draw from it.
import { uniformValue } from "../../tensor/apply.js";
import { scan } from "../../tensor/control.js";
import { range } from "../../tensor/convert.js";
import { moveAxis } from "../../tensor/layout.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { where } from "../../tensor/select.js";
import type { Shape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Constraint } from "../constraints/constraint.js";
import { nonnegativeInteger } from "../constraints/integer.js";
import { lastLength } from "./categories.js";
import { drawSuccesses } from "./chance.js";

export function countVector(total: Tensor): Constraint {
  return {
    description: `a vector of whole numbers, none negative, that sum to ${uniformValue(total) ?? "totalCount"}`,
    eventRank: 1,
    check: (value) => nonnegativeInteger.check(value).all(-1).logicalAnd(value.sum(-1).equal(total)),
    low: nonnegativeInteger.low,
    high: total.rank > 0 ? total.expandDims(-1) : total,
  };
}

/** A multinomial draw. Each category in turn takes a binomial share of what is left, so the cost is not in the total. */
export function drawCounts(key: Key, shape: Shape, total: Tensor, probs: Tensor): Tensor {
  const own = moveAxis(probs, -1, 0);
  const later = own.cumsum(0, true, true);
  const remaining = own.add(later);
  const shareOf = (part: Tensor): Tensor => where(remaining.equal(0), 0, part.div(remaining));
  const [, counts] = scan(
    (left, { index, success, failure }) => {
      const taken = drawSuccesses(foldKey(key, index), shape, left, success, failure);
      return [left.sub(taken), taken];
    },
    total.broadcastTo(shape),
    { index: range(lastLength(probs)), success: shareOf(own), failure: shareOf(later) },
  );
  return moveAxis(counts, 0, -1);
}
