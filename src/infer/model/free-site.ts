// A continuous latent as the image of a free variable, while its model runs. Its bounds may depend on earlier values.
import { Independent } from "../../distributions/combinators/independent.js";
import type { Constraint } from "../../distributions/constraints/constraint.js";
import { elementOf } from "../../distributions/constraints/independent.js";
import { real } from "../../distributions/constraints/interval.js";
import { Normal } from "../../distributions/continuous/normal.js";
import type { Distribution } from "../../distributions/distribution.js";
import { Family } from "../../distributions/family.js";
import type { SampleEffect } from "../../handlers/effect.js";
import { supportOf } from "../../handlers/site-density.js";
import { valueShapeOf } from "../../handlers/site-shape.js";
import { draw } from "../../tensor/random/draw.js";
import { sumLast } from "../../tensor/reduce.js";
import type { Shape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";

/** Independent normals in free space. */
export interface Gaussian {
  readonly loc: Tensor;
  readonly scale: Tensor;
}

/** The image of a point, and the log-Jacobian of the map there for each element of the batch. */
export interface Mapped {
  readonly value: Tensor;
  readonly logJacobian: Tensor;
}

export class FreeSite {
  readonly effect: SampleEffect;
  readonly support: Constraint;
  /** These split the value's shape as the support does: an ordered vector is one event, whatever its prior. */
  readonly batch: Shape;
  readonly event: Shape;
  readonly freeShape: Shape;

  constructor(effect: SampleEffect) {
    this.effect = effect;
    this.support = supportOf(effect);
    const shape = valueShapeOf(effect);
    this.batch = shape.slice(0, shape.length - this.support.eventRank);
    this.event = shape.slice(this.batch.length);
    this.freeShape = [...this.batch, ...this.support.bijector!.freeShape(this.event)];
  }

  /** Whether the free variable is the value itself. */
  get isUnconstrained(): boolean {
    const { eventRank, description } = elementOf(this.support);
    return eventRank === 0 && description === real.description;
  }

  constrain(free: Tensor): Mapped {
    const { value, logJacobian } = this.support.bijector!.forward(free, this.event);
    return {
      value: value.broadcastTo([...this.batch, ...this.event]),
      logJacobian: logJacobian.broadcastTo(this.batch),
    };
  }

  unconstrain(value: Tensor): Tensor {
    return this.support.bijector!.inverse(value.broadcastTo([...this.batch, ...this.event]));
  }

  /** Shifts and scales standardized values, then constrains them. */
  place({ loc, scale }: Gaussian, standardized: Tensor): Mapped {
    const { value, logJacobian } = this.constrain(loc.add(scale.mul(standardized)));
    return { value, logJacobian: logJacobian.add(this.sumEvents(scale.log())) };
  }

  /** The distribution of `place` applied to standard normal noise. */
  distributionOf({ loc, scale }: Gaussian): Distribution {
    const normal = Normal(loc, scale);
    if (this.isUnconstrained) return Independent(normal, this.event.length);
    const freeEvent = this.freeShape.slice(this.batch.length);
    const { bijector } = this.support;
    return new Family("Transformed Normal", {}, () => ({
      support: this.support,
      batchShape: this.batch,
      eventShape: this.event,
      logProb: (value) => {
        const free = bijector!.inverse(value);
        return sumLast(normal.logProb(free), freeEvent.length).sub(bijector!.forward(free, this.event).logJacobian);
      },
      sample: (key, shape) =>
        bijector!.forward(loc.add(scale.mul(draw("normal", key, [...shape, ...freeEvent]))), this.event).value,
    }));
  }

  private sumEvents(free: Tensor): Tensor {
    return sumLast(free, this.freeShape.length - this.batch.length);
  }
}
