import { withContext } from "../../common/errors.js";
import { checkInteger, checkOptions } from "../../common/options.js";
import { uniformValue } from "../../tensor/apply.js";
import { tensor, type TensorLike } from "../../tensor/convert.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Constraint } from "../constraints/constraint.js";
import { independent } from "../constraints/independent.js";
import { real } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";

function onlyAt(point: Tensor): Constraint {
  return {
    description: `exactly ${uniformValue(point) ?? "the value of the Delta"}`,
    eventRank: 0,
    check: (value) => value.equal(point),
    // A discrete set holds whole numbers only.
    hasAtoms: !(point.isConcrete && point.values.every(Number.isInteger)),
    low: point,
    high: point,
  };
}

/** All the probability at one value, whose last `eventRank` axes are the event. */
export function Delta(value: TensorLike, options: { eventRank?: number } = {}): Distribution {
  checkOptions("Delta", options, ["eventRank"]);
  const point = withContext("The value of Delta", () => tensor(value));
  const eventRank = checkInteger("The eventRank of Delta", options.eventRank ?? 0, 0, point.rank);
  return new Family("Delta", { value: [point, independent(real, eventRank)] }, () => ({
    support: independent(onlyAt(point), eventRank),
    eventShape: point.shape.slice(point.rank - eventRank),
    logProb: () => tensor(0),
    sample: () => point,
    mean: () => point,
    variance: () => 0,
    ...(eventRank === 0 && { logCdf: (x) => x.greaterEqual(point).log(), quantile: () => point }),
  }));
}
