// What an effect means when no handler gives it another meaning: simulation.
import { EffigyError } from "../common/errors.js";
import { Truncated } from "../distributions/combinators/truncated.js";
import { findViolation } from "../distributions/constraints/constraint.js";
import { isOrdered } from "../distributions/constraints/ordered.js";
import { asFamily } from "../distributions/custom.js";
import { constant } from "../tensor/apply.js";
import { range } from "../tensor/convert.js";
import { foldKey, type Key } from "../tensor/random/key.js";
import { Rng } from "../tensor/random/rng.js";
import { where } from "../tensor/select.js";
import type { Tensor } from "../tensor/tensor.js";
import type { Effect, ParamEffect, RandomEffect } from "./effect.js";
import { checkSite, supportOf } from "./site-density.js";
import { batchShapeOf, fitValue } from "./site-shape.js";

const mostRejections = 10_000;

function sortRows(x: Tensor): Tensor {
  const [values, length] = [x.toFlatArray(), x.shape[x.rank - 1]];
  for (let start = 0; start < values.length; start += length) values.subarray(start, start + length).sort();
  return constant(values, x.shape);
}

/** A draw given that the constraint holds: by truncating and sorting where those are exact, and else by rejection. */
function drawConstrained(site: RandomEffect, key: Key): Tensor {
  const [support, batch, family] = [supportOf(site), batchShapeOf(site), asFamily(site.dist)];
  const { low, high } = support;
  const source =
    (low ?? high) && family.has("quantile")
      ? Truncated(family, { low: low ?? -Infinity, high: high ?? Infinity })
      : family;
  const exchangeable = isOrdered(support) && family.eventShape.length === 0 && (source.batchShape.at(-1) ?? 1) === 1;
  let value: Tensor | undefined;
  for (let attempt = 0; attempt < mostRejections; attempt++) {
    const drawn = source.sample(foldKey(key, attempt), batch);
    const proposal = exchangeable ? sortRows(drawn) : drawn;
    const met = value && support.check(value);
    value = met
      ? where(met.reshape([...met.shape, ...Array<number>(support.eventRank).fill(1)]), value!, proposal)
      : proposal;
    if (support.check(value).all().item()) return value;
  }
  throw new EffigyError(
    `None of ${mostRejections} draws from ${family.name} met the constraint (${support.description}). ` +
      "Give the site a value with substitute, or use a distribution with that support.",
  );
}

/** Draws a site, whether or not it has a value. */
export function drawSite(site: RandomEffect, key: Key): Tensor {
  const family = asFamily(site.dist);
  if (!family.has("sample")) {
    const reason = family.formulas.improper ? "is improper" : "has no sampler";
    throw new EffigyError(
      `It cannot be drawn, since ${family.name} ${reason}. Give it a value with substitute, or a proper prior.`,
    );
  }
  return site.constraint ? drawConstrained(site, key) : family.sample(key, batchShapeOf(site));
}

/** `count` of the numbers below `size`, without replacement: a Fisher-Yates shuffle that stops early. */
function subsampleIndices(size: number, count: number, key: Key): Tensor {
  const rng = Rng.from(key.words);
  const moved = new Map<number, number>();
  const indices = new Float64Array(count).map((_, i) => {
    const pick = i + rng.below(size - i);
    const index = moved.get(pick) ?? pick;
    moved.set(pick, moved.get(i) ?? i);
    return index;
  });
  return constant(indices, [count]);
}

function paramValue(site: ParamEffect): Tensor {
  const { constraint } = site;
  const value = fitValue(site, site.value ?? site.init);
  const violation = constraint && findViolation(constraint, value);
  if (violation) throw new EffigyError(`The parameter must be ${constraint.description}, but ${violation}.`);
  return value;
}

export function needsKey(effect: Effect): boolean {
  return effect.value === undefined && (effect.kind === "plate" ? effect.subsample !== undefined : "dist" in effect);
}

/** Answers an effect. `keyOf` is asked only if something must be drawn. */
export function defaultValue(effect: Effect, keyOf: () => Key): Tensor {
  switch (effect.kind) {
    case "sample":
    case "observe":
      checkSite(effect);
      return effect.value ? fitValue(effect, effect.value) : drawSite(effect, keyOf());
    case "factor":
      batchShapeOf(effect);
      return effect.value;
    case "deterministic":
      return effect.value;
    case "param":
      return paramValue(effect);
    case "plate":
      return (
        effect.value ??
        (effect.subsample ? subsampleIndices(effect.size, effect.subsample, keyOf()) : range(effect.size))
      );
  }
}

/** The label under which an effect's key is derived. A plate may share its name with a site. */
export function keyLabel({ kind, name }: Effect): string {
  return kind === "plate" ? `plate ${name}` : name;
}

/** How an error message refers to an effect. */
export function describeEffect({ kind, name }: Effect): string {
  return `${kind === "plate" ? "Plate" : "Site"} "${name}"`;
}
