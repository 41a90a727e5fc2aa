// Which `~` statement becomes the prior of which parameter. Without one, a parameter is flat on its declared set, and its
// statements are factors. With one the density is the same, and handlers can see it (Baudart et al. 2021).
import { EffigyError } from "../../../common/errors.js";
import { ImproperUniform } from "../../../distributions/combinators/improper-uniform.js";
import type { Constraint } from "../../../distributions/constraints/constraint.js";
import { elementOf } from "../../../distributions/constraints/independent.js";
import { real } from "../../../distributions/constraints/interval.js";
import { restrict } from "../../../distributions/constraints/restrict.js";
import { asFamily } from "../../../distributions/custom.js";
import type { Distribution } from "../../../distributions/distribution.js";
import { Family } from "../../../distributions/family.js";
import { scalar, uniformValue } from "../../../tensor/apply.js";
import { sortNodes } from "../../../tensor/graph.js";
import { broadcastShapes, type Shape } from "../../../tensor/shape.js";
import { mulOrZero } from "../../../tensor/special/elementary.js";
import type { Tensor } from "../../../tensor/tensor.js";
import { checkStatement } from "../../data/check-statement.js";
import { located } from "../../syntax/location.js";
import type { Leaf } from "../run/statements.js";
import { affine, constraintOf, type Modifiers } from "./constraints.js";
import { type Density, distributionOf } from "./rows.js";

export interface Parameter extends Leaf {
  /** The variable that stands for it in the graph. */
  readonly unknown: Tensor;
  readonly modifiers: Modifiers;
}

export interface Latent extends Parameter {
  readonly prior?: Density;
  /** Whether the declaration cuts something off the prior's support. */
  readonly isRestricted?: boolean;
}

export function isAtMost(a: Tensor | undefined, b: Tensor | undefined): boolean {
  return (
    a !== undefined &&
    b !== undefined &&
    (a === b || (a.isConcrete && b.isConcrete && uniformValue(a.lessEqual(b)) === 1))
  );
}

/** Whether the declared set must restrict the support. Undefined if the two do not make one density together. */
function restricts(declared: Constraint, { support }: Distribution): boolean | undefined {
  const own = elementOf(support);
  if (own === elementOf(declared)) return false;
  // A density on a simplex, say, is not one with respect to the measure of any other set.
  if (own.eventRank > 0 || !own.bijector) return undefined;
  // An angle is sampled within one turn, but has a density beyond it, where the declaration may well put it.
  if (own.high && uniformValue(own.check(scalar(Number.MAX_VALUE))) === 1) return undefined;
  if (declared.eventRank === 0) {
    // This throws if the two have nothing in common.
    restrict(support, declared);
    const { low, high } = declared;
    return !((!low || isAtMost(low, own.low)) && (!high || isAtMost(own.high, high)));
  }
  if ([own.low, own.high].some((bound) => bound && (bound.rank > 0 || !bound.isConcrete))) return undefined;
  try {
    return Boolean(restrict(support, declared));
  } catch (error) {
    if (error instanceof EffigyError) return undefined;
    throw error;
  }
}

/**
 * The parameters in an order in which they can be sampled. `candidates` holds, for each, the statements whose variate is
 * the whole of it. One is passed over if its arguments depend on the parameter, even through other priors.
 */
export function choosePriors(
  parameters: readonly Parameter[],
  candidates: ReadonlyMap<string, readonly Density[]>,
): Latent[] {
  const byUnknown = new Map(parameters.map((parameter) => [parameter.unknown, parameter]));
  const readBy = (tensors: readonly Tensor[]): Parameter[] =>
    sortNodes(tensors).flatMap((node) => byUnknown.get(node) ?? []);
  const parents = new Map(parameters.map((parameter) => [parameter, readBy(Object.values(parameter.modifiers))]));
  const ancestorsOf = (start: readonly Parameter[]): Set<Parameter> => {
    const found = new Set(start);
    for (const parameter of found) for (const parent of parents.get(parameter)!) found.add(parent);
    return found;
  };

  const latents = new Map<Parameter, Latent>();
  for (const parameter of parameters) {
    const { name, sized, shape, modifiers } = parameter;
    for (const prior of candidates.get(name) ?? []) {
      const read = readBy(prior.parameters);
      if (ancestorsOf(read).has(parameter)) continue;
      const [declared, dist] = [constraintOf(sized.name, shape, modifiers), distributionOf(prior)];
      const isRestricted = located(prior.statement.at, () => {
        checkStatement(name, dist, prior.variate);
        return restricts(declared, dist);
      });
      if (isRestricted === undefined) continue;
      parents.get(parameter)!.push(...read);
      latents.set(parameter, { ...parameter, prior, isRestricted });
      break;
    }
  }

  const ordered = new Set<Parameter>();
  const place = (parameter: Parameter): void => {
    if (ordered.has(parameter)) return;
    parameters.filter((other) => parents.get(parameter)!.includes(other)).forEach(place);
    ordered.add(parameter);
  };
  parameters.forEach(place);
  return [...ordered].map((parameter) => latents.get(parameter) ?? parameter);
}

/** The same density, with free coordinates that are shifted and scaled. */
function shifted(dist: Distribution, { offset = scalar(0), multiplier = scalar(1) }: Modifiers): Distribution {
  const base = asFamily(dist);
  return new Family(`${base.name} with an offset and multiplier`, {}, () => ({
    ...base.formulas,
    support: affine(offset, multiplier),
    batchShape: broadcastShapes(base.batchShape, offset.shape, multiplier.shape),
    parts: [base],
    locationScale: undefined,
    // Whatever the coordinates depend on must stay in the sampler with this site.
    logProb: (value) => base.logProb(value).add(mulOrZero(0, offset.add(multiplier))),
  }));
}

/** The arguments of a parameter's `sample`. `resolve` gives a node of the graph its value in this run. */
export function siteOf(
  { sized, shape, modifiers: written, prior, isRestricted }: Latent,
  resolve: (node: Tensor) => Tensor,
): [Distribution, { shape: Shape; constraint?: Constraint }] {
  const modifiers: Modifiers = Object.fromEntries(Object.entries(written).map(([name, node]) => [name, resolve(node)]));
  const declared = constraintOf(sized.name, shape, modifiers);
  const cut = shape.length - declared.eventRank;
  const dist = prior
    ? distributionOf(prior, resolve)
    : ImproperUniform(declared, shape.slice(0, cut), shape.slice(cut));
  const isShifted = (modifiers.offset ?? modifiers.multiplier) && dist.support === real;
  const batch = shape.slice(0, shape.length - dist.eventShape.length);
  return [
    isShifted ? shifted(dist, modifiers) : dist,
    { shape: batch, constraint: isRestricted ? declared : undefined },
  ];
}
