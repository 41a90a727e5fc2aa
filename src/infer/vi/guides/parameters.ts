// A guide's parameters hold plain values, such as a location, but an optimizer sees each in units that suit it.
import type { Constraint } from "../../../distributions/constraints/constraint.js";
import { real } from "../../../distributions/constraints/interval.js";
import type { Effect, Program } from "../../../handlers/effect.js";
import { param } from "../../../handlers/effects.js";
import type { TensorLike } from "../../../tensor/convert.js";
import type { Tensor } from "../../../tensor/tensor.js";

export type Parts<Part extends string = string> = Record<Part, Tensor>;

/**
 * All the numbers, as start + unit × sinh(free). Adam moves every free value at about the same rate. Near the start that
 * is a share of the unit, and far off a share of the distance, so a start that is 10⁶ units out costs only 15 of travel.
 */
export function around(start: Tensor, unit: TensorLike): Constraint {
  return {
    ...real,
    bijector: {
      freeShape: () => [],
      forward(free) {
        const [up, down] = [free, free.neg()].map((exponent) => exponent.exp().mul(unit).mul(0.5));
        return { value: start.add(up.sub(down)), logJacobian: up.add(down).log() };
      },
      inverse(value) {
        const units = value.sub(start).div(unit);
        return units.abs().add(units.square().add(1).sqrt()).log().mul(units.sign());
      },
    },
  };
}

/** Declares a parameter for each part: "mu.loc" is the part "loc" of "mu". */
export function* declare(
  owner: string,
  initial: Parts,
  constraintOf: (part: string) => Constraint | undefined,
): Program<Effect, Parts> {
  const values: Parts = {};
  for (const [part, init] of Object.entries(initial)) {
    values[part] = yield* param(`${owner}.${part}`, init, { constraint: constraintOf(part) });
  }
  return values;
}
