// Stan rejects a point at which a statement has an invalid argument, as `x ~ normal(0, s)` has wherever s < 0. In the
// sampler that statement's NaN does so. But a parameter that no term reads is drawn afterwards, too late to reject.
import type { Constraint } from "../../../distributions/constraints/constraint.js";
import { elementOf } from "../../../distributions/constraints/independent.js";
import { positive, real } from "../../../distributions/constraints/interval.js";
import { asFamily } from "../../../distributions/custom.js";
import type { Family } from "../../../distributions/family.js";
import { firstDependents } from "../../../compiler/staging.js";
import { concat } from "../../../tensor/join.js";
import type { Tensor } from "../../../tensor/tensor.js";
import type { Location } from "../../syntax/location.js";
import { constraintOf } from "./constraints.js";
import { isAtMost, type Latent } from "./priors.js";
import { distributionOf } from "./rows.js";

function isDeclaredWithin({ sized, shape, modifiers }: Latent, domain: Constraint): boolean {
  const declared = constraintOf(sized.name, shape, modifiers);
  if (declared === domain) return true;
  const { low, high, eventRank } = elementOf(domain);
  return eventRank === 0 && (!low || isAtMost(low, declared.low)) && (!high || isAtMost(declared.high, high));
}

/** For each prior or multiplier that may be invalid without making any of `terms` NaN: whether it is. */
export function invalidArguments(
  latents: readonly Latent[],
  terms: readonly Tensor[],
): { at: Location; failed: Tensor }[] {
  const byUnknown = new Map(latents.map((latent) => [latent.unknown, latent]));
  const undrawable = latents.filter(({ prior, isRestricted }) => !prior || isRestricted).map(({ unknown }) => unknown);
  const sampled = firstDependents([[true, [...terms, ...undrawable]]], (unknown) => {
    const latent = byUnknown.get(unknown);
    return latent ? [...(latent.prior?.parameters ?? []), ...Object.values(latent.modifiers)] : [];
  });
  const testWithin = (domain: Constraint, value: Tensor): Tensor[] => {
    const latent = byUnknown.get(value);
    return latent && isDeclaredWithin(latent, domain) ? [] : [domain.check(value)];
  };
  const testsOf = ({ domains, parameters, formulas }: Family): Tensor[] => [
    ...domains.flatMap(([name, domain]) => testWithin(domain, parameters[name])),
    ...(formulas.parts ?? []).flatMap(testsOf),
  ];
  const check = (at: Location, tests: readonly Tensor[]): { at: Location; failed: Tensor }[] => {
    const open = tests.flatMap((test) => (test.isConcrete ? [] : [test.flatten()]));
    return open.length > 0 ? [{ at, failed: concat(open).all().logicalNot() }] : [];
  };
  return latents.flatMap(({ unknown, prior, sized, modifiers: { multiplier } }) => {
    if (!prior) return [];
    const [family, isSampled] = [asFamily(distributionOf(prior)), sampled.get(unknown)];
    // A multiplier is applied, and its logarithm taken, only in the sampler and on the whole real line.
    const isApplied = isSampled && family.support === real;
    return [
      ...(isSampled ? [] : check(prior.statement.at, testsOf(family))),
      ...(isApplied || !multiplier ? [] : check(sized.at, testWithin(positive, multiplier))),
    ];
  });
}
