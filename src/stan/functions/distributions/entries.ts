/** Turns one of the library's distributions into Stan's functions of it. */
import type { Constraint } from "../../../distributions/constraints/constraint.js";
import type { Distribution } from "../../../distributions/distribution.js";
import { scalar } from "../../../tensor/apply.js";
import { zeros } from "../../../tensor/convert.js";
import type { Shape } from "../../../tensor/shape.js";
import type { Tensor } from "../../../tensor/tensor.js";
import { arrayOf, rankOf, type StanType } from "../../types.js";
import type { Builtin, Law } from "../builtin.js";
import { checkEqual, provided, within } from "../checks.js";
import { define } from "../define.js";
import { parameterLists, signature } from "../signature.js";

/** The length that the arguments are vectorized over, as a shape. It is empty if each is one value. */
export function batchOf(args: readonly Tensor[], ranks: readonly number[]): Shape {
  const lengths = args.filter(({ rank }, i) => rank > ranks[i]).map(({ length }) => length);
  checkEqual("The sizes of the arguments", ...lengths);
  return lengths.slice(0, 1);
}

/**
 * Stan rejects most variates outside the support, which is stronger than a density of zero: it also spoils a mixture.
 * "support" asks for that, and a constraint for that outside a larger set.
 */
export type Rejection = "support" | Constraint;

/** The `_lpdf` or `_lpmf`, whichever `name` is, and the law that lets a `~` statement be a site. */
export function density(name: string, parameters: string, law: Law, rejects?: Rejection): Builtin {
  const entry = define(name, `${parameters} -> real`, (args) => {
    if (batchOf(args, law.ranks)[0] === 0) return scalar(0);
    const distribution = law.distribution(args.slice(1), args[0].shape);
    const variate = law.shift ? args[0].sub(law.shift) : args[0];
    const total = distribution.logProb(variate).sum();
    if (rejects !== "support") return rejects ? within(rejects, "The variate", variate, total) : total;
    const { support } = distribution;
    const inside = support.check(variate);
    const at = inside.isConcrete && law.ranks[0] === 0 ? inside.values.indexOf(0) : -1;
    const which = at < 0 ? "The variate" : `The variate ${args[0].values[at % variate.size]}`;
    const due = law.shift ? "one of the categories, which count from 1" : support.description;
    return provided(inside, `${which} is outside the support: it must be ${due}.`, total);
  });
  return Object.assign(entry, { law });
}

/** The log probability of being at most `y`, or of being above it. */
export type LogTail = (side: "logCdf" | "logSurvival", distribution: Distribution, y: Tensor) => Tensor;

/** `_cdf`, `_lcdf` and `_lccdf`. Over containers, each is the chance that every element is on that side. */
export function tails(
  name: string,
  parameters: string,
  law: Law,
  of: LogTail = (side, own, y) => own[side](y),
): Builtin[] {
  const logTail = (side: "logCdf" | "logSurvival", args: readonly Tensor[]): Tensor =>
    batchOf(args, law.ranks)[0] === 0 ? scalar(0) : of(side, law.distribution(args.slice(1)), args[0]).sum();
  const signatures = `${parameters} -> real`;
  return [
    define(`${name}_cdf`, signatures, (args) => logTail("logCdf", args).exp()),
    define(`${name}_lcdf`, signatures, (args) => logTail("logCdf", args)),
    define(`${name}_lccdf`, signatures, (args) => logTail("logSurvival", args)),
  ];
}

/** The `_rng`. It gives one `element`, or an array of them if any argument is vectorized. */
export function sampler(name: string, parameters: string, element: StanType, law: Law): Builtin {
  const ranks = law.ranks.slice(1);
  const returns = (args: readonly StanType[]): StanType =>
    args.some((type, i) => rankOf(type) > ranks[i]) ? arrayOf(element) : element;
  const signatures = parameterLists(parameters).map((list) => signature(list, returns));
  return define(`${name}_rng`, signatures, (args, { key }) => {
    const [batch, distribution] = [batchOf(args, ranks), law.distribution(args)];
    if (batch[0] === 0) return zeros([0, ...distribution.eventShape]);
    const drawn = distribution.sample(key!, batch);
    return law.shift ? drawn.add(law.shift) : drawn;
  });
}
