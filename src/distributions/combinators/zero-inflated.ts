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

export type Gate = TensorLike | { gate: TensorLike } | { gateLogits: TensorLike };

/** A mixture of 0 and what `rest` makes of `dist`. */
export function withZeros(
  name: string,
  dist: DistributionLike,
  gate: Gate,
  rest: (base: Family) => Family,
): Distribution {
  const base = asFamily(dist);
  if (base.eventShape.length > 0) {
    throw new EffigyError(
      `${name} needs a distribution of scalars, but a value of ${base.name} ` +
        `has shape ${formatShape(base.eventShape)}.`,
    );
  }
  const parameters = namedParameter(name, gate, { gate: unitInterval, gateLogits: real });
  return new Family(name, parameters, ({ gate, gateLogits }) => {
    const logWeights = gate
      ? [gate.log(), gate.neg().log1p()]
      : [gateLogits.logSigmoid(), gateLogits.neg().logSigmoid()];
    return mixtureFormulas(listedComponents(logWeights, [asFamily(Delta(0)), rest(base)]));
  });
}

/** 0 with probability `gate`, and otherwise a draw from `dist`, which may be 0 too. See also `Hurdle`. */
export function ZeroInflated(dist: DistributionLike, gate: Gate): Distribution {
  return withZeros("ZeroInflated", dist, gate, (base) => base);
}
