// Parameters that appear as training meets them. Each new one goes on the end of the vector, so a position from an
// earlier step is still a position: what it lacks is at its start.
import { EffigyError } from "../../../common/errors.js";
import type { ParamEffect } from "../../../handlers/effect.js";
import { constant } from "../../../tensor/apply.js";
import { formatShape, sameShape } from "../../../tensor/shape.js";
import type { Tensor } from "../../../tensor/tensor.js";
import { type Parameter, ParameterSpace } from "../parameters.js";

export interface GrownParameter {
  readonly declared: Parameter;
  readonly offset: number;
  /** Its first free values. */
  readonly start: Float64Array;
}

export class GrowingParameters {
  readonly byName = new Map<string, GrownParameter>();
  dim: number = 0;
  private readonly init: ReadonlyMap<string, Tensor>;

  constructor(init: ReadonlyMap<string, Tensor>) {
    this.init = init;
  }

  declare(effect: ParamEffect): GrownParameter {
    const known = this.byName.get(effect.name);
    if (known) {
      const { shape } = known.declared.value;
      if (sameShape(shape, effect.init.shape)) return known;
      throw new EffigyError(
        `It has shape ${formatShape(effect.init.shape)} here, but had ${formatShape(shape)}. Give each shape a parameter of its own.`,
      );
    }
    const alone = new ParameterSpace();
    alone.declare(effect);
    const parameter = {
      declared: alone.byName.get(effect.name)!,
      offset: this.dim,
      start: alone.unconstrain(this.init),
    };
    this.byName.set(effect.name, parameter);
    this.dim += alone.dim;
    return parameter;
  }

  /** `position`, with the starts of the parameters that have appeared since. */
  completed(position: Float64Array): Float64Array {
    if (position.length === this.dim) return position;
    const whole = new Float64Array(this.dim);
    for (const { start, offset } of this.byName.values()) whole.set(start, offset);
    whole.set(position);
    return whole;
  }

  values(position: Float64Array): Map<string, Tensor> {
    return new Map([...this.byName].map(([name, one]) => [name, constrained(one, freeValues(one, position))]));
  }
}

export function freeValues({ declared, offset, start }: GrownParameter, position: Float64Array): Tensor {
  return constant(
    offset < position.length ? position.slice(offset, offset + start.length) : start,
    declared.free.shape,
  );
}

export function constrained({ declared: { constraint, value } }: GrownParameter, free: Tensor): Tensor {
  const event = value.shape.slice(value.rank - constraint.eventRank);
  return constraint.bijector!.forward(free, event).value.broadcastTo(value.shape);
}
