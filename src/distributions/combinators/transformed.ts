import { describeValue, EffigyError } from "../../common/errors.js";
import { checkInteger } from "../../common/options.js";
import { variable } from "../../tensor/apply.js";
import { tensor } from "../../tensor/convert.js";
import { where } from "../../tensor/select.js";
import { formatShape, sameShape, sizeOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { elementOf, independent } from "../constraints/independent.js";
import { isRange } from "../constraints/restrict.js";
import { asFamily } from "../custom.js";
import type { Distribution, DistributionLike } from "../distribution.js";
import { Family, type Formulas } from "../family.js";
import type { Transform, TransformFacts } from "../transform.js";
import { eventLogJacobian, imageOf, increasesOn, preimage } from "./image.js";

function checkTransform(transform: Transform, { name, support, eventShape }: Family): void {
  const methods = ["forward", "inverse", "logJacobian"] as const;
  if (!methods.every((method) => typeof transform?.[method] === "function")) {
    throw new EffigyError(
      "Transformed needs a transform, such as transforms.exp, transforms.affine(loc, scale) or an object with " +
        `forward, inverse and logJacobian, but got ${describeValue(transform)}.`,
    );
  }
  const refuse = (reason: string): never => {
    throw new EffigyError(`Cannot apply ${transform.name ?? "the transform"} to ${name}: ${reason}`);
  };
  if (checkInteger("The eventRank of a transform", transform.eventRank ?? 0, 0) > eventShape.length) {
    refuse(`it acts on more axes than a value has (shape ${formatShape(eventShape)}). Join them with Independent.`);
  }
  const { bijector, low } = support;
  if (bijector ? sizeOf(bijector.freeShape(eventShape)) < sizeOf(eventShape) : !isRange(elementOf(support))) {
    refuse(`a value that is ${support.description} has no density in all its elements. Transform it in the model.`);
  }
  const least = transform.facts?.domainLow ?? -Infinity;
  if (least > -Infinity && (!low || (low.isConcrete && low.values.some((bound) => bound < least)))) {
    refuse(`it is defined from ${least} up, and a value can be less than that.`);
  }
}

/** The transform's parameters, with the axes that line up with the event counted as event axes. */
function parametersOf(transform: Transform, eventRank: number): TransformFacts["parameters"] {
  const entries = Object.entries(transform.facts?.parameters ?? {}).map(([name, [value, domain]]) => {
    const missing = Array<number>(Math.max(eventRank - value.rank, 0)).fill(1);
    return [name, [value.reshape([...missing, ...value.shape]), independent(domain, eventRank)]];
  });
  return Object.fromEntries(entries);
}

/** A decreasing transform swaps the tails. */
function tailsOf(base: Family, transform: Transform): Partial<Formulas> {
  if (!base.support.bijector || base.eventShape.length > 0) return {};
  const increasing = increasesOn(transform, base.support);
  const either = (same: Tensor, swapped: Tensor): Tensor => where(increasing, same, swapped);
  const below = (y: Tensor): Tensor => base.logCdf(transform.inverse(y));
  const above = (y: Tensor): Tensor => base.logSurvival(transform.inverse(y));
  return {
    logCdf: base.formulas.logCdf && ((y) => either(below(y), above(y))),
    logSurvival: base.formulas.logCdf && ((y) => either(above(y), below(y))),
    quantile:
      base.formulas.quantile &&
      ((left, right) => tensor(transform.forward(base.quantile(either(left, right), either(right, left))))),
  };
}

function momentsOf(base: Family, { loc, scale }: Partial<Record<string, Tensor>>): Partial<Formulas> {
  if (!loc || !scale) return {};
  return {
    mean: base.formulas.mean && (() => loc.add(scale.mul(base.mean))),
    variance: base.formulas.variance && (() => scale.square().mul(base.variance)),
  };
}

function formulasOf(base: Family, transform: Transform, parameters: Record<string, Tensor>): Formulas {
  const { support, eventShape } = base;
  const { shape } = tensor(transform.forward(variable([...base.batchShape, ...eventShape], "the value to transform")));
  const batchShape = shape.slice(0, shape.length - eventShape.length);
  if (!sameShape(shape.slice(batchShape.length), eventShape)) {
    throw new EffigyError(
      `A transform must keep the shape of a value, but this one turns ${formatShape(eventShape)} ` +
        `into ${formatShape(shape)}.`,
    );
  }
  return {
    support: imageOf(transform, support),
    batchShape,
    eventShape,
    parts: [base],
    improper: base.formulas.improper,
    logProb(y) {
      const x = preimage(transform, support, y);
      const density = base.logProb(x);
      if (!support.bijector) return density;
      // At the edge of the image, x and the Jacobian may be infinite.
      const logJacobian = eventLogJacobian(transform, support, x, y.broadcastTo(x.shape));
      return where(density.equal(-Infinity), -Infinity, density.sub(logJacobian));
    },
    sample: base.formulas.sample && ((key, shape) => tensor(transform.forward(base.sample(key, shape)))),
    ...momentsOf(base, parameters),
    ...tailsOf(base, transform),
  };
}

/** Keeps its two halves, so that a site can be rewritten as a draw from `base` followed by `transform`. */
export class TransformedFamily extends Family {
  readonly base: Family;
  readonly transform: Transform;

  constructor(base: Family, transform: Transform) {
    checkTransform(transform, base);
    const name = `Transformed ${base.name.replace(/^Transformed /, "")}`;
    super(name, parametersOf(transform, base.eventShape.length), (known) => formulasOf(base, transform, known));
    this.base = base;
    this.transform = transform;
  }
}

/** The distribution of `transform` applied to a draw from `dist`. Several transforms are applied from first to last. */
export function Transformed(dist: DistributionLike, transform: Transform | readonly Transform[]): Distribution {
  return [transform].flat().reduce((base: Family, next) => new TransformedFamily(base, next), asFamily(dist));
}
