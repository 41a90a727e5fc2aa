import { withContext } from "../../common/errors.js";
import { checkInteger, checkOptions } from "../../common/options.js";
import { uniformValue } from "../../tensor/apply.js";
import { ones, tensor, type TensorLike } from "../../tensor/convert.js";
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
    // A node equals itself, which need not be left to the rounding of compiled code.
    check: (value) => (value === point && !point.isConcrete ? ones(point.shape) : value.equal(point)),
    // A discrete set holds whole numbers only.
    hasAtoms: !(point.isConcrete && point.values.every(Number.isInteger)),
    low: point,
    high: point,
  };
}

/** Only a known value is checked, so that a draw is the very node that was given. */
const knownFinite: Constraint = {
  ...real,
  check: (value) => (value.isConcrete ? real.check(value) : ones(value.shape)),
};

/**
 * All the probability at one value, whose last `eventRank` axes are the event. `logDensity` is what `logProb` gives
 * there, for each element of the batch: a guide that computes a site from other draws puts minus the log-Jacobian in it.
 */
export function Delta(value: TensorLike, options: { eventRank?: number; logDensity?: TensorLike } = {}): Distribution {
  checkOptions("Delta", options, ["eventRank", "logDensity"]);
  const point = withContext("The value of Delta", () => tensor(value));
  const eventRank = checkInteger("The eventRank of Delta", options.eventRank ?? 0, 0, point.rank);
  const weight = options.logDensity === undefined ? undefined : { logDensity: [options.logDensity, real] as const };
  return new Family<string>(
    "Delta",
    { value: [point, independent(knownFinite, eventRank)], ...weight },
    ({ logDensity }) => ({
      support: independent(onlyAt(point), eventRank),
      eventShape: point.shape.slice(point.rank - eventRank),
      logProb: () => logDensity ?? tensor(0),
      sample: () => point,
      mean: () => point,
      variance: () => 0,
      ...(eventRank === 0 && { logCdf: (x) => x.greaterEqual(point).log(), quantile: () => point }),
    }),
  );
}
