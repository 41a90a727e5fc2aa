// What all distributions share. A family gives its formulas, valid inside its support and for valid parameters;
// this class converts and checks the arguments, broadcasts, and handles what lies outside.
import { EffigyError, withContext } from "../common/errors.js";
import { uniformValue } from "../tensor/apply.js";
import { insideModel, unwatched } from "../tensor/conditions.js";
import { tensor, type TensorLike } from "../tensor/convert.js";
import { checkKey, type Key } from "../tensor/random/key.js";
import { where } from "../tensor/select.js";
import { broadcastShapes, broadcastsTo, checkShape, formatShape, sameShape, type Shape } from "../tensor/shape.js";
import { log1mexp } from "../tensor/special/elementary.js";
import type { Tensor } from "../tensor/tensor.js";
import { type Constraint, findViolation, isDiscrete } from "./constraints/constraint.js";
import { real, unitInterval } from "./constraints/interval.js";
import type { Distribution } from "./distribution.js";
import { searchQuantile } from "./quantile-search.js";

export interface Formulas {
  readonly support: Constraint;
  readonly eventShape?: Shape;
  /** Batch axes besides those of the parameters, as when they belong to `parts`. */
  readonly batchShape?: Shape;
  /** The distributions that this one is built from. Their parameters are checked with its own. */
  readonly parts?: readonly Family[];
  /** True if the density does not integrate to 1, so that the site can be neither drawn nor left out. */
  readonly improper?: boolean;
  /** Present if a draw is loc + scaleTril·z for a standard normal vector z. */
  readonly multivariateLocationScale?: { readonly loc: Tensor; readonly scaleTril: Tensor };
  /** Present if a draw is `loc + scale * z`, where z follows `at(0, 1)`. A half form has `loc` 0, and ignores it in `at`. */
  readonly locationScale?: {
    readonly loc: Tensor;
    readonly scale: Tensor;
    at(loc: TensorLike, scale: TensorLike): Family;
  };
  logProb(value: Tensor): Tensor;
  /** Must draw independently for every element of `shape`. */
  sample?(key: Key, shape: Shape): Tensor;
  mean?(): TensorLike;
  variance?(): TensorLike;
  /** Give both, unless the complement of the first is accurate in both tails. Discrete ones get whole numbers. */
  logCdf?(value: Tensor): Tensor;
  logSurvival?(value: Tensor): Tensor;
  /**
   * The value with the given log probabilities below and above it. Both come, so that each tail is accurate.
   * Without it, the CDF is searched.
   */
  quantile?(logBelow: Tensor, logAbove: Tensor): Tensor;
}

/** The domain of a parameter, which may depend on the parameters before it. */
type Domain = Constraint | ((earlier: Record<string, Tensor>) => Constraint);
type Arguments<Name extends string> = Record<Name, readonly [value: TensorLike, domain: Domain]>;

const partNames = {
  sample: "sampler",
  mean: "closed-form mean",
  variance: "closed-form variance",
  logCdf: "CDF",
  quantile: "inverse CDF",
} as const;

/** The sites of a loop often share an unknown scale, which is then checked once. */
const penalties = new WeakMap<Tensor, { domain: Constraint; penalty: Tensor }>();

/** NaN where the parameter is outside its domain, and 0 elsewhere. Nothing if it is known to be all inside. */
function penaltyOf(parameter: Tensor, domain: Constraint): Tensor | undefined {
  const earlier = penalties.get(parameter);
  if (earlier?.domain === domain) return earlier.penalty;
  const valid = domain.check(parameter);
  if (valid.size === 0 || uniformValue(valid) === 1) return undefined;
  const penalty = where(valid, 0, NaN);
  if (!parameter.isConcrete) penalties.set(parameter, { domain, penalty });
  return penalty;
}

export class Family<Name extends string = string> implements Distribution {
  readonly name: string;
  readonly parameters: Record<Name, Tensor>;
  readonly support: Constraint;
  readonly batchShape: Shape;
  readonly eventShape: Shape;
  readonly formulas: Formulas;
  readonly domains: readonly (readonly [Name, Constraint])[];
  private readonly remake: (parameters: Record<string, Tensor>) => Family;

  constructor(name: string, args: Arguments<Name>, define: (parameters: Record<Name, Tensor>) => Formulas) {
    this.name = name;
    this.remake = (parameters) => {
      const changed = this.domains.map(([key]) => [key, [parameters[key], args[key][1]]]);
      return new Family(name, Object.fromEntries(changed) as Arguments<Name>, define);
    };
    this.parameters = {} as Record<Name, Tensor>;
    this.domains = (Object.keys(args) as Name[]).map((key) => {
      const [value, domain] = args[key];
      this.parameters[key] = withContext(`The ${key} of ${name}`, () => tensor(value));
      return [key, typeof domain === "function" ? unwatched(() => domain(this.parameters)) : domain];
    });
    const batches = this.domains.map(([key, { eventRank }]) => {
      const value = this.parameters[key];
      if (value.rank >= eventRank) return value.shape.slice(0, value.rank - eventRank);
      const kind = eventRank === 1 ? "vector" : "matrix";
      throw new EffigyError(`The ${key} of ${name} must be a ${kind}, but has shape ${formatShape(value.shape)}.`);
    });
    const context = `The parameters of ${name} (${Object.keys(args).join(", ")})`;
    const common = withContext(context, () => broadcastShapes(...batches));
    const formulas = unwatched(() => define(this.parameters));
    const quantile = formulas.quantile ?? (formulas.logCdf && ((below, above) => searchQuantile(this, below, above)));
    this.formulas = { ...formulas, quantile };
    this.support = this.formulas.support;
    this.eventShape = this.formulas.eventShape ?? [];
    this.batchShape = withContext(context, () => broadcastShapes(common, this.formulas.batchShape ?? []));
    // In a model the check waits for the site, which has a name to report and may have a mask.
    if (!insideModel()) this.checkParameters();
  }

  /** Throws if a known parameter is invalid where `mask` holds. */
  checkParameters(mask?: Tensor, firstIndex: number = 0): void {
    for (const [key, domain] of this.domains) {
      const violation = findViolation(domain, this.parameters[key], mask, firstIndex);
      if (violation)
        throw new EffigyError(`The ${key} of ${this.name} must be ${domain.description}, but ${violation}.`);
    }
    for (const part of this.formulas.parts ?? []) {
      const lined = mask && (part.batchShape.length > this.batchShape.length ? mask.expandDims(-1) : mask);
      part.checkParameters(lined, firstIndex);
    }
  }

  /** The same family, with each parameter changed. `eventRank` counts the parameter's axes that are not of the batch. */
  withParameters(change: (value: Tensor, eventRank: number) => Tensor): Family {
    const changed = this.domains.map(([key, { eventRank }]) => [key, change(this.parameters[key], eventRank)] as const);
    return this.remake(Object.fromEntries(changed));
  }

  has(part: keyof typeof partNames): boolean {
    return this.formulas[part] !== undefined;
  }

  logProb(valueLike: TensorLike): Tensor {
    const value = tensor(valueLike);
    const batch = this.batchOf(value);
    return unwatched(() => {
      let density = this.formulas.logProb(value);
      if (this.support !== real || value.isConcrete) {
        const outside =
          value.isConcrete && value.rank === batch.length ? where(value.isNaN(), NaN, -Infinity) : -Infinity;
        density = where(this.support.check(value), density, outside);
      }
      return this.poison(density).broadcastTo(broadcastShapes(batch, this.batchShape));
    });
  }

  sample(key: Key, shape: Shape = this.batchShape): Tensor {
    if (!broadcastsTo(this.batchShape, checkShape("The shape", shape))) {
      throw new EffigyError(
        `The parameters of ${this.name} have batch shape ${formatShape(this.batchShape)}, which does not broadcast to ` +
          `${formatShape(shape)}. The shape is that of the whole batch, the parameters' axes included.`,
      );
    }
    const drawn = unwatched(() => this.poison(this.part("sample")(checkKey(key), shape), this.eventShape.length));
    return drawn.broadcastTo([...shape, ...this.eventShape]);
  }

  get mean(): Tensor {
    return this.moment("mean");
  }

  get variance(): Tensor {
    return this.moment("variance");
  }

  cdf(value: TensorLike): Tensor {
    return this.logCdf(value).exp();
  }

  logCdf(value: TensorLike): Tensor {
    return this.tail(tensor(value), this.part("logCdf"), -Infinity, 0);
  }

  logSurvival(value: TensorLike): Tensor {
    const logCdf = this.part("logCdf");
    return this.tail(tensor(value), this.formulas.logSurvival ?? ((x) => log1mexp(logCdf(x))), 0, -Infinity);
  }

  icdf(probability: TensorLike): Tensor {
    const p = tensor(probability);
    const violation = unwatched(() => findViolation(unitInterval, p));
    if (violation) throw new EffigyError(`The probability given to icdf must be from 0 to 1, but ${violation}.`);
    return this.quantile(p.log(), p.neg().log1p());
  }

  quantile(logBelow: Tensor, logAbove: Tensor): Tensor {
    const { low = -Infinity, high = Infinity } = this.support;
    return unwatched(() => {
      const inner = this.part("quantile")(logBelow, logAbove);
      const value = where(logBelow.equal(-Infinity), low, where(logAbove.equal(-Infinity), high, inner));
      return this.poison(value).broadcastTo(broadcastShapes(logBelow.shape, this.batchShape));
    });
  }

  toString(): string {
    return `${this.name}(${this.domains.map(([key]) => `${key}: ${String(this.parameters[key])}`).join(", ")})`;
  }

  private part<Part extends keyof typeof partNames>(part: Part): NonNullable<Formulas[Part]> {
    const found = this.formulas[part];
    if (found) return found;
    throw new EffigyError(`${this.name} has no ${partNames[part]}.`);
  }

  private batchOf({ shape }: Tensor): Shape {
    const batchRank = shape.length - this.eventShape.length;
    if (batchRank >= 0 && sameShape(shape.slice(batchRank), this.eventShape)) return shape.slice(0, batchRank);
    throw new EffigyError(
      `A value of ${this.name} has shape ${formatShape(this.eventShape)}, so shape ${formatShape(shape)} must end in that.`,
    );
  }

  /** Turns `result` to NaN where a parameter is invalid. Adding, unlike selecting, costs the gradient nothing. */
  private poison(result: Tensor, eventRank: number = 0): Tensor {
    for (const [key, domain] of this.domains) {
      // A real parameter that is not finite spoils the result by itself.
      if (domain === real) continue;
      const penalty = penaltyOf(this.parameters[key], domain);
      if (penalty) result = result.add(penalty.reshape([...penalty.shape, ...Array<number>(eventRank).fill(1)]));
    }
    return result;
  }

  private moment(which: "mean" | "variance"): Tensor {
    const value = unwatched(() => this.poison(tensor(this.part(which)()), this.eventShape.length));
    return value.broadcastTo([...this.batchShape, ...this.eventShape]);
  }

  private tail(value: Tensor, inside: (x: Tensor) => Tensor, belowSupport: number, aboveSupport: number): Tensor {
    const { low, high, bijector } = this.support;
    return unwatched(() => {
      const x = isDiscrete(this.support) ? value.floor() : value;
      // A density has no mass at its lower bound, where the formulas' derivatives are often singular.
      const below = low && !bijector ? x.less(low) : x.lessEqual(low ?? -Infinity);
      const result = where(below, belowSupport, where(x.greaterEqual(high ?? Infinity), aboveSupport, inside(x)));
      return this.poison(result).broadcastTo(broadcastShapes(x.shape, this.batchShape));
    });
  }
}
