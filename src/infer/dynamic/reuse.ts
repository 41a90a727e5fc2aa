// Which values survive a change to an earlier site. Each rule is symmetric in the two runs, so the reverse move keeps
// just what this one does, and draws afresh just what this one drops.
import { isDiscrete } from "../../distributions/constraints/constraint.js";
import { asFamily } from "../../distributions/custom.js";
import type { Distribution } from "../../distributions/distribution.js";
import type { Family } from "../../distributions/family.js";
import { Dirichlet } from "../../distributions/multivariate/dirichlet.js";
import type { SampleEffect } from "../../handlers/effect.js";
import { valueShapeOf } from "../../handlers/site-shape.js";
import { constant } from "../../tensor/apply.js";
import type { Rng } from "../../tensor/random/rng.js";
import { sameShape, sizeOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { eachShared } from "../fit/varying-draws.js";
import type { VisitedSite } from "./execution.js";
import { FreshValues, keyFrom } from "./proposals.js";

/** Later latents keep their values wherever they can, only where their prior is as it was, or nowhere. */
export type Keeping = "all" | "unchanged" | "none";

export function sameValues(a: Tensor | undefined, b: Tensor | undefined): boolean {
  if (!a || !b || a === b) return a === b;
  const other = b.values;
  return sameShape(a.shape, b.shape) && a.values.every((value, i) => value === other[i]);
}

function sameBounds({ support: a }: Distribution, { support: b }: Distribution): boolean {
  return sameValues(a.low, b.low) && sameValues(a.high, b.high);
}

function samePrior(a: Family, b: Family): boolean {
  const [parts, others] = [a.formulas.parts ?? [], b.formulas.parts ?? []];
  return (
    a.name === b.name &&
    sameBounds(a, b) &&
    Object.keys({ ...a.parameters, ...b.parameters }).every((key) =>
      sameValues(a.parameters[key], b.parameters[key]),
    ) &&
    parts.length === others.length &&
    parts.every((part, i) => samePrior(part, others[i]))
  );
}

/** Densities can be compared only if they are over the same thing: not a mass with a density, nor a simplex with a cube. */
export function sameMeasure(a: Distribution, b: Distribution): boolean {
  if (!sameShape(a.eventShape, b.eventShape)) return false;
  const [first, second] = [a.support.bijector, b.support.bijector];
  if (first && second) return sizeOf(first.freeShape(a.eventShape)) === sizeOf(second.freeShape(b.eventShape));
  if (isDiscrete(a.support) && isDiscrete(b.support)) return true;
  return a.support.hasAtoms === true && b.support.hasAtoms === true && a.name === b.name && sameBounds(a, b);
}

/** A latent's value in the new run. */
export interface Carried {
  readonly value: Tensor;
  /** The log density of drawing what was dropped, less that of what was drawn. */
  logRatio(): number;
}

/** The log density of drawing a latent afresh. */
export function freshLogDensity({ effect, value }: Pick<VisitedSite<SampleEffect>, "effect" | "value">): number {
  return new FreshValues(effect).logDensity(value);
}

/** When a site grows or shrinks, the cells that both shapes have are kept: a birth or a death at the end. */
function resize(old: VisitedSite<SampleEffect>, from: FreshValues, to: FreshValues, rng: Rng): Carried {
  const drawn = to.draw(rng);
  const [values, size] = [drawn.toFlatArray(), to.cellSize];
  const [keptFrom, keptTo] = [new Set<number>(), new Set<number>()];
  eachShared(from.batch, to.batch, (source, target) => {
    values.set(old.value.values.subarray(source * size, (source + 1) * size), target * size);
    keptFrom.add(source);
    keptTo.add(target);
  });
  const value = constant(values, drawn.shape);
  const dropped = (): number => from.logDensity(old.value, (cell) => !keptFrom.has(cell));
  return { value, logRatio: () => dropped() - to.logDensity(value, (cell) => !keptTo.has(cell)) };
}

/** The concentration of a site that is one vector of shares. */
function concentrationOf(effect: SampleEffect): Tensor | undefined {
  const isShares = effect.dist.name === "Dirichlet" && valueShapeOf(effect).length === 1;
  return isShares ? effect.dist.parameters.concentration : undefined;
}

/**
 * Shares that gain or lose entries keep the proportions among the rest (Richardson and Green 1997). In a Dirichlet those
 * are independent of the new entries, so the density of drawing these, Jacobian included, is a ratio of two Dirichlets.
 */
function resizeShares(old: Tensor, from: Tensor, prior: Distribution, rng: Rng): Carried {
  const to = prior.parameters.concentration;
  const kept = Math.min(from.size, to.size);
  const birth = (concentration: Tensor, long: Tensor, short: Tensor): number => {
    const [whole, part] = [concentration, concentration.slice(0, kept)].map((alpha) => Dirichlet(alpha));
    return whole.logProb(long).sub(part.logProb(short)).item();
  };
  if (to.size === kept) {
    const value = old.slice(0, kept).div(old.slice(0, kept).sum());
    return { value, logRatio: () => birth(from, old, value) };
  }
  const drawn = prior.sample(keyFrom(rng));
  const value = old.mul(drawn.slice(0, kept).sum()).concat(drawn.slice(kept));
  return { value, logRatio: () => -birth(to, value, old) };
}

export function carry(
  old: VisitedSite<SampleEffect> | undefined,
  effect: SampleEffect,
  keeping: Keeping,
  rng: Rng,
): Carried {
  const [before, after] = [old && asFamily(old.effect.dist), asFamily(effect.dist)];
  const keeps =
    before && keeping !== "none" && sameMeasure(before, after) && (keeping === "all" || samePrior(before, after));
  if (old && keeps && sameShape(old.value.shape, valueShapeOf(effect))) return { value: old.value, logRatio: () => 0 };
  const [oldShares, newShares] = [old && concentrationOf(old.effect), concentrationOf(effect)];
  if (old && keeping === "all" && oldShares && newShares && oldShares.size !== newShares.size)
    return resizeShares(old.value, oldShares, effect.dist, rng);
  const to = new FreshValues(effect);
  const from = old && new FreshValues(old.effect);
  if (old && from && keeps && sameShape(from.dist.eventShape, to.dist.eventShape)) return resize(old, from, to, rng);
  const value = to.draw(rng);
  return { value, logRatio: () => (old ? freshLogDensity(old) : 0) - to.logDensity(value) };
}
