import { EffigyError } from "../../common/errors.js";
import { checkInteger } from "../../common/options.js";
import { sumLast } from "../../tensor/reduce.js";
import { formatShape } from "../../tensor/shape.js";
import { independent } from "../constraints/independent.js";
import { asFamily } from "../custom.js";
import type { Distribution, DistributionLike } from "../distribution.js";
import { Family } from "../family.js";

/** The same draws with the last `axes` batch axes counted as one event, so that their log densities are summed. */
export function Independent(dist: DistributionLike, axes: number): Distribution {
  const base = asFamily(dist);
  const { batchShape } = base;
  if (checkInteger("The number of axes given to Independent", axes, 0) > batchShape.length) {
    throw new EffigyError(
      `Independent cannot take ${axes} of the batch axes of ${base.name}, whose batch shape is ` +
        `${formatShape(batchShape)}. Give its parameters the full shape, as in Normal(zeros([3]), 1).`,
    );
  }
  if (axes === 0) return base;
  // One axis at a time, which is how a site's mask is lined up with the parts.
  if (axes > 1) return Independent(Independent(base, 1), axes - 1);
  const length = batchShape[batchShape.length - 1];
  return new Family(`Independent ${base.name.replace(/^Independent /, "")}`, {}, () => ({
    support: independent(base.support, 1),
    batchShape: batchShape.slice(0, -1),
    eventShape: [length, ...base.eventShape],
    parts: [base],
    improper: base.formulas.improper,
    logProb: (x) => sumLast(base.logProb(x), 1),
    sample: base.formulas.sample && ((key, shape) => base.sample(key, [...shape, length])),
    mean: base.formulas.mean && (() => base.mean),
    variance: base.formulas.variance && (() => base.variance),
  }));
}
