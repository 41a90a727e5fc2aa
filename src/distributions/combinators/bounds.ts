// The arguments that Truncated and Censored share.
import { EffigyError } from "../../common/errors.js";
import { checkOptions } from "../../common/options.js";
import type { TensorLike } from "../../tensor/convert.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Constraint } from "../constraints/constraint.js";
import { asFamily } from "../custom.js";
import type { DistributionLike } from "../distribution.js";
import type { Family } from "../family.js";

/** Leave out a side that has no bound, or make it infinite in the elements that have none. */
export interface Bounds {
  readonly low?: TensorLike;
  readonly high?: TensorLike;
}

/** Checks what `Truncated` and `Censored` are given, and fills in the missing bound. */
export function readBounds(owner: string, dist: DistributionLike, bounds: Bounds): Required<Bounds> & { base: Family } {
  const base = asFamily(dist);
  checkOptions(owner, bounds, ["low", "high"]);
  if (Object.keys(bounds).length === 0) throw new EffigyError(`${owner} needs a bound: { low }, { high } or both.`);
  if (base.eventShape.length > 0 || !base.has("logCdf")) {
    throw new EffigyError(
      `${owner} needs a distribution of scalars with a CDF, which ${base.name} is not. One of your own needs cdf or logCdf.`,
    );
  }
  if (base.support.hasAtoms) {
    throw new EffigyError(`${owner} cannot be applied to ${base.name}. Truncate first, and then censor once.`);
  }
  // A bound given as undefined is usually a field missing from the data, so it stays undefined and is refused.
  return { base, low: -Infinity, high: Infinity, ...bounds };
}

/** A domain for a bound, which unlike other parameters may be infinite. */
export function boundThat(description: string, check: (bound: Tensor) => Tensor): Constraint {
  return { description, eventRank: 0, check };
}
