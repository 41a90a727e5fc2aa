// Where Metropolis gets new values for a latent: afresh, or by a step from the old one. A site is a batch of independent
// cells, each a number or, for a multivariate prior, a vector or a matrix.
import { EffigyError } from "../../common/errors.js";
import { Truncated } from "../../distributions/combinators/truncated.js";
import { type Constraint, isDiscrete } from "../../distributions/constraints/constraint.js";
import { asFamily } from "../../distributions/custom.js";
import { DiscreteUniform } from "../../distributions/discrete/discrete-uniform.js";
import type { Distribution } from "../../distributions/distribution.js";
import type { SampleEffect } from "../../handlers/effect.js";
import { supportOf } from "../../handlers/site-density.js";
import { valueShapeOf } from "../../handlers/site-shape.js";
import { constant, scalar, uniformValue } from "../../tensor/apply.js";
import { Key } from "../../tensor/random/key.js";
import type { Rng } from "../../tensor/random/rng.js";
import { type Shape, sizeOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { FreeSite } from "../model/free-site.js";

export function keyFrom(rng: Rng): Key {
  return new Key([rng.bits() | 0, rng.bits() | 0, rng.bits() | 0, rng.bits() | 0], []);
}

/** The spread, in free space, of values for a prior that cannot be drawn from. */
const standInScale = 2;

/** The prior, or a stand-in for it. Its density must be known, so a constraint is left to rejection unless it truncates. */
function freshDistribution(effect: SampleEffect): Distribution {
  const family = asFamily(effect.dist);
  const { low, high, eventRank, bijector } = supportOf(effect);
  if (family.has("sample")) {
    const truncates = effect.constraint && eventRank === 0 && (low ?? high) && family.has("quantile");
    return truncates ? Truncated(family, { low: low ?? -Infinity, high: high ?? Infinity }) : family;
  }
  if (bijector) {
    const site = new FreeSite(effect);
    return site.distributionOf({ loc: scalar(0).broadcastTo(site.freeShape), scale: scalar(standInScale) });
  }
  if (eventRank === 0 && low && high && high.sub(low).isFinite().all().item()) return DiscreteUniform(low, high);
  throw new EffigyError(
    `${family.name} has no sampler, and its support is neither continuous nor a finite range, so no value can be ` +
      "proposed. Give it a sample(key, shape) method.",
  );
}

/** Fresh values for a site, and their density. */
export class FreshValues {
  readonly dist: Distribution;
  readonly batch: Shape;
  readonly cellSize: number;

  constructor(effect: SampleEffect) {
    const shape = valueShapeOf(effect);
    this.dist = freshDistribution(effect);
    this.batch = shape.slice(0, shape.length - this.dist.eventShape.length);
    this.cellSize = sizeOf(this.dist.eventShape);
  }

  draw(rng: Rng): Tensor {
    return this.dist.sample(keyFrom(rng), this.batch);
  }

  /** The log density of the cells of `value` that are `counted`. */
  logDensity(value: Tensor, counted: (cell: number) => boolean = () => true): number {
    const { values } = this.dist.logProb(value).broadcastTo(this.batch);
    return values.reduce((sum, term, cell) => (counted(cell) ? sum + term : sum), 0);
  }
}

export interface Proposal {
  readonly value: Tensor;
  /** The log density of proposing the old value from the new, less that of the new from the old. */
  readonly logRatio: number;
}

/** `into`, with one cell taken from `from`. */
function withCell(into: Tensor, from: Tensor, cell: number, size: number): Tensor {
  const values = into.toFlatArray();
  values.set(from.values.subarray(cell * size, (cell + 1) * size), cell * size);
  return constant(values, into.shape);
}

/** Draws the cell that holds `element` afresh. */
export function redrawCell(effect: SampleEffect, old: Tensor, element: number, rng: Rng): Proposal {
  const fresh = new FreshValues(effect);
  const cell = Math.floor(element / fresh.cellSize);
  const value = withCell(old, fresh.draw(rng), cell, fresh.cellSize);
  const isMoved = (other: number): boolean => other === cell;
  return { value, logRatio: fresh.logDensity(old, isMoved) - fresh.logDensity(value, isMoved) };
}

/** The number of coordinates along which a site can step. */
export function coordinateCount(effect: SampleEffect, value: Tensor): number {
  const { bijector, eventRank } = supportOf(effect);
  return bijector && eventRank > 0 ? sizeOf(new FreeSite(effect).freeShape) : value.size;
}

/** A step along one coordinate of free space, so that it never leaves the support. */
function stepContinuous(effect: SampleEffect, old: Tensor, coordinate: number, step: number): Proposal {
  const site = new FreeSite(effect);
  const from = site.unconstrain(old).broadcastTo(site.freeShape);
  const moved = from.toFlatArray();
  moved[coordinate] += step;
  const to = site.constrain(constant(moved, site.freeShape));
  const cell = Math.floor((coordinate * sizeOf(site.batch)) / moved.length);
  return {
    value: withCell(old, to.value, cell, sizeOf(site.event)),
    logRatio: to.logJacobian.values[cell] - site.constrain(from).logJacobian.values[cell],
  };
}

/** Up to this many values, neighbours are no likelier than the rest. */
const fewValues = 3;

/** Symmetric, and never a step of zero. */
function stepDiscrete(site: SampleEffect, old: Tensor, element: number, step: number, rng: Rng): Proposal {
  const { low, high, eventRank }: Constraint = supportOf(site);
  const values = old.toFlatArray();
  const least = (low && uniformValue(low)) ?? NaN;
  const count = ((high && uniformValue(high)) ?? NaN) - least + 1;
  const whole = Math.sign(step) * Math.ceil(Math.abs(step));
  const width = sizeOf(old.shape.slice(old.rank - eventRank));
  if (width > 1 && rng.uniform() < 0.5) {
    // Counts with a fixed total can move only from one place to another.
    values[element] += whole;
    values[element - (element % width) + ((element + 1 + rng.below(width - 1)) % width)] -= whole;
  } else if (count <= fewValues || site.dist.name === "Categorical") {
    values[element] = least + ((values[element] - least + 1 + rng.below(count - 1)) % count);
  } else values[element] += whole;
  return { value: constant(values, old.shape), logRatio: 0 };
}

/** A random-walk proposal. A distribution with atoms has none, and is drawn afresh. */
export function stepFrom(effect: SampleEffect, old: Tensor, coordinate: number, step: number, rng: Rng): Proposal {
  const support = supportOf(effect);
  if (support.bijector) return stepContinuous(effect, old, coordinate, step);
  if (isDiscrete(support)) return stepDiscrete(effect, old, coordinate, step, rng);
  return redrawCell(effect, old, coordinate, rng);
}
