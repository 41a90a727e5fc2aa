// The statements of the language. Each only describes what it wants; handlers decide what happens.
import { describeValue, EffigyError, withContext } from "../common/errors.js";
import { checkBoolean, checkChoice, checkOptions } from "../common/options.js";
import { checkConstraint } from "../distributions/constraints/check.js";
import { type Constraint, findViolation } from "../distributions/constraints/constraint.js";
import { boolean } from "../distributions/constraints/integer.js";
import { asFamily } from "../distributions/custom.js";
import type { DistributionLike } from "../distributions/distribution.js";
import { unwatched } from "../tensor/conditions.js";
import { tensor, type TensorLike } from "../tensor/convert.js";
import { checkShape, type Shape } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import type {
  DeterministicEffect,
  Effect,
  FactorEffect,
  ObserveEffect,
  ParamEffect,
  Program,
  SampleEffect,
} from "./effect.js";
import { observeWithGaps } from "./missing.js";
import { perform, tracked } from "./perform.js";

export function checkName(owner: string, name: unknown): void {
  if (typeof name === "string" && name !== "") return;
  throw new EffigyError(`${owner} takes a name first, as in ${owner}("x", …), but got ${describeValue(name)}.`);
}

export function checkMask(mask: TensorLike): Tensor {
  const flags = tensor(mask);
  const violation = unwatched(() => findViolation(boolean, flags));
  if (violation)
    throw new EffigyError(`A mask must be true or false (1 or 0), but ${violation}. To weight a site, use scale.`);
  return flags;
}

function site<Yielded extends Effect>(
  kind: Yielded["kind"],
  name: Yielded["name"],
  fields: () => Omit<Yielded, "kind" | "name" | "plates">,
): Program<Yielded> {
  checkName(kind, name);
  return perform({ kind, name, plates: [], ...withContext(`Site "${name}"`, fields) } as unknown as Yielded);
}

/**
 * A latent variable. `shape` is the whole batch shape, to which the parameters broadcast. `constraint` restricts
 * the distribution without renormalizing it. `auxiliary` marks a site of a guide that the model lacks, or a site of a
 * model that is not to be reparameterized.
 */
export function sample<Name extends string>(
  name: Name,
  dist: DistributionLike,
  options: { shape?: Shape; constraint?: Constraint; auxiliary?: boolean } = {},
): Program<SampleEffect<Name>> {
  return site("sample", name, () => {
    checkOptions("sample", options, ["shape", "constraint", "auxiliary"]);
    const { shape, constraint, auxiliary = false } = options;
    return {
      auxiliary: checkBoolean('The option "auxiliary"', auxiliary),
      dist: asFamily(dist),
      shape: shape === undefined ? undefined : checkShape("The shape", shape),
      constraint: constraint === undefined ? undefined : checkConstraint("The constraint", constraint),
    };
  });
}

/**
 * Data. Elements where `mask` is false are ignored, and may be NaN. `missing` says what any other NaN means: `"mask"`
 * leaves it out, and `"impute"` makes it an element of the latent `name.missing`, and returns the value with those filled
 * in. An undefined `value` is drawn by `run` and `predict`, and is an error in a fit.
 */
export function observe<Name extends string, Missing extends "mask" | "impute" = never>(
  name: Name,
  dist: DistributionLike,
  value: TensorLike | undefined,
  options?: { mask?: TensorLike; missing?: Missing },
): Program<ObserveEffect<Name> | ("impute" extends NoInfer<Missing> ? SampleEffect<`${Name}.missing`> : never)>;
export function observe(
  name: string,
  dist: DistributionLike,
  value: TensorLike | undefined,
  options: { mask?: TensorLike; missing?: "mask" | "impute" } = {},
): Program<Effect> {
  const fields = (): Omit<ObserveEffect, "kind" | "name" | "plates"> => {
    checkOptions("observe", options, ["mask", "missing"]);
    if (options.missing !== undefined) checkChoice('The option "missing"', options.missing, ["mask", "impute"]);
    return {
      dist: asFamily(dist),
      value: value === undefined ? undefined : tensor(value),
      mask: options.mask === undefined ? undefined : checkMask(options.mask),
    };
  };
  if (options?.missing === undefined) return site<ObserveEffect>("observe", name, fields);
  checkName("observe", name);
  const whole: ObserveEffect = { kind: "observe", name, plates: [], ...withContext(`Site "${name}"`, fields) };
  return tracked(`observe("${name}", …)`, observeWithGaps(whole, options.missing === "impute"));
}

/** Adds the sum of `logWeight` to the log density. */
export function factor<Name extends string>(name: Name, logWeight: TensorLike): Program<FactorEffect<Name>> {
  return site("factor", name, () => ({ value: tensor(logWeight) }));
}

/** Names a computed value, so that traces and fits include it. */
export function deterministic<Name extends string>(name: Name, value: TensorLike): Program<DeterministicEffect<Name>> {
  return site("deterministic", name, () => ({ value: tensor(value) }));
}

/** A value to be learnt by optimization. Wherever nothing learns or substitutes it, it stays at `init`. */
export function param<Name extends string>(
  name: Name,
  init: TensorLike,
  options: { constraint?: Constraint } = {},
): Program<ParamEffect<Name>> {
  return site("param", name, () => {
    checkOptions("param", options, ["constraint"]);
    const { constraint } = options;
    return {
      init: tensor(init),
      constraint: constraint === undefined ? undefined : checkConstraint("The constraint", constraint),
    };
  });
}
