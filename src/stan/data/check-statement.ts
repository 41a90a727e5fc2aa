// The library would find these mistakes too, but with no place in the source, and with indices from 0.
import { EffigyError } from "../../common/errors.js";
import { asFamily } from "../../distributions/custom.js";
import type { Distribution } from "../../distributions/distribution.js";
import { formatShape, sameShape, unravel } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";

/** Checks what is known of a `~` statement. `value` is the variate, and `name` is its site's. */
export function checkStatement(name: string, dist: Distribution, value: Tensor): void {
  asFamily(dist).checkParameters(undefined, 1);
  const { support, eventShape } = dist;
  const own = value.shape.slice(value.rank - eventShape.length);
  if (!sameShape(own, eventShape)) {
    const sizes = `${formatShape(own)} on the left and ${formatShape(eventShape)} on the right`;
    throw new EffigyError(`The sizes differ in this statement: ${sizes}.`);
  }
  const inside = value.isConcrete ? support.check(value) : undefined;
  const flat = inside?.isConcrete ? inside.values.indexOf(0) : -1;
  if (flat < 0) return;
  const position = unravel(flat, inside!.shape);
  // Only a site that is a whole variable has a Stan name, and so Stan's indices.
  const subject = /^\w+$/.test(name)
    ? `${name}${position.length > 0 ? `[${position.map((index) => index + 1)}]` : ""}`
    : "A value on the left of this statement";
  const offender = value.at(...position);
  const shown = offender.rank === 0 ? offender.item() : String(offender);
  throw new EffigyError(`${subject} is ${shown}, but must be ${support.description} to have this distribution.`);
}
