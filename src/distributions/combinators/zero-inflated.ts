import { EffigyError } from "../../common/errors.js";
import type { TensorLike } from "../../tensor/convert.js";
import { formatShape } from "../../tensor/shape.js";
import { real, unitInterval } from "../constraints/interval.js";
import { asFamily } from "../custom.js";
import { namedParameter } from "../discrete/named-parameter.js";
import type { Distribution, DistributionLike } from "../distribution.js";
import { Family } from "../family.js";
import { listedComponents } from "./components.js";
import { Delta } from "./delta.js";
import { mixtureFormulas } from "./mixture.js";

/**
 * 0 with probability `gate`, and otherwise a draw from `dist`. A continuous `dist` adds nothing to the probability
 * of 0, which makes this a hurdle model.
 */
export function ZeroInflated(
  dist: DistributionLike,
  gate: TensorLike | { gate: TensorLike } | { gateLogits: TensorLike },
): Distribution {
  const base = asFamily(dist);
  if (base.eventShape.length > 0) {
    throw new EffigyError(
      `ZeroInflated needs a distribution of scalars, but a value of ${base.name} ` +
        `has shape ${formatShape(base.eventShape)}.`,
    );
  }
  const parameters = namedParameter("ZeroInflated", gate, { gate: unitInterval, gateLogits: real });
  return new Family("ZeroInflated", parameters, ({ gate, gateLogits }) => {
    const logWeights = gate
      ? [gate.log(), gate.neg().log1p()]
      : [gateLogits.logSigmoid(), gateLogits.neg().logSigmoid()];
    return mixtureFormulas(listedComponents(logWeights, [asFamily(Delta(0)), base]));
  });
}
