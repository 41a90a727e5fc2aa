// The sites that use a conjugate latent, as the rows that its prior learns from.
import type { RandomEffect } from "../../handlers/effect.js";
import { batchShapeOf } from "../../handlers/site-shape.js";
import { scalar } from "../../tensor/apply.js";
import { concat } from "../../tensor/join.js";
import { where } from "../../tensor/select.js";
import { broadcastShapes } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Likelihood, Rows } from "./pairs.js";
import type { Picked } from "./pick.js";

export interface Use {
  readonly effect: RandomEffect;
  readonly likelihood: Likelihood;
  /** For each element of the site's batch. */
  readonly picked: Picked;
}

export interface Evidence extends Rows {
  /** What the sites add to the log density whatever the latent is. */
  readonly base: Tensor;
}

function evidenceOfOne({ effect, likelihood, picked }: Use, value: Tensor, unit: Tensor): Evidence {
  const { dist, mask = scalar(1) } = effect;
  const batch = batchShapeOf(effect);
  // An impossible value must not reach the sums, where it would be an index out of range.
  const possible = dist.support.bijector ? scalar(1) : dist.support.check(value);
  const counted = mask.logicalAnd(possible);
  const isAllCounted = counted.isConcrete && !counted.values.includes(0);
  const { a, b, base } = likelihood.rows(value, dist.parameters, picked, unit);
  const lined = (part: Tensor): Tensor => (likelihood.hasVectors ? part.expandDims(-1) : part);
  const shape = likelihood.hasVectors ? broadcastShapes([...batch, 1], a.shape) : batch;
  const flat = (part: Tensor): Tensor =>
    (isAllCounted ? part : where(lined(counted), part, 0)).broadcastTo(shape).flatten();
  const each = isAllCounted ? base : where(mask, where(possible, base, -Infinity), 0);
  return { group: flat(lined(picked.group)), a: flat(a), b: flat(b), unit, base: each.broadcastTo(batch).sum() };
}

/** The rows of one or more sites, given the value of each. */
export function evidenceOf(uses: readonly Use[], values: readonly Tensor[]): Evidence {
  const [scale, ...others] = uses.map(({ effect }): Tensor | undefined => effect.dist.parameters.scale);
  const unit = scale?.rank === 0 && others.every((other) => other === scale) ? scale : scalar(1);
  const parts = uses.map((use, i) => evidenceOfOne(use, values[i], unit));
  const joined = (field: "group" | "a" | "b"): Tensor =>
    parts.length === 1 ? parts[0][field] : concat(parts.map((part) => part[field]));
  const base = parts.map((part) => part.base).reduce((total, part) => total.add(part));
  return { group: joined("group"), a: joined("a"), b: joined("b"), unit, base };
}
