/**
 * Covariance matrices of Gaussian processes. Rasmussen and Williams (2006), chapter 4.
 * Inputs are a vector of numbers, or a matrix with a row for each point.
 * @module
 */
import { EffigyError, withContext } from "../common/errors.js";
import { checkOptions } from "../common/options.js";
import { unwatched } from "../tensor/conditions.js";
import { tensor, type TensorLike } from "../tensor/convert.js";
import { where } from "../tensor/select.js";
import { formatShape } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import { type Constraint, findViolation } from "./constraints/constraint.js";
import { nonnegative, positive } from "./constraints/interval.js";

/** The options that the kernels share. */
export interface KernelOptions {
  /** The process's standard deviation at any one point. 1 by default. */
  readonly amplitude?: TensorLike;
  /** One for all the dimensions of the inputs, or one for each. 1 by default. */
  readonly lengthScale?: TensorLike;
  /** A second set of inputs, for the columns. */
  readonly other?: TensorLike;
}

/** The arguments of one call, checked. */
class Arguments {
  /** A row for each point. */
  readonly sets: [Tensor, Tensor];
  private readonly owner: string;
  private readonly options: Record<string, TensorLike | undefined>;
  /** NaN if a parameter that is not known yet turns out invalid. */
  private penalty: Tensor = tensor(0);

  constructor(name: string, x: TensorLike, options: object, known: readonly string[]) {
    this.owner = `kernels.${name}`;
    checkOptions(this.owner, options, [...known, "other"]);
    this.options = { ...options };
    const first = this.pointsOf(x);
    this.sets = [first, this.options.other === undefined ? first : this.pointsOf(this.options.other)];
    const [d, e] = this.sets.map(({ shape }) => shape[1]);
    if (d !== e) throw new EffigyError(`The inputs of ${this.owner} have ${d} dimensions, but the others have ${e}.`);
  }

  parameter(name: string, fallback: number | undefined, domain: Constraint, mayBeVector: boolean = false): Tensor {
    const what = `The ${name} of ${this.owner}`;
    const value = withContext(what, () => tensor((this.options[name] ?? fallback)!));
    const [, dimensions] = this.sets[0].shape;
    if (value.rank > 0 && !(mayBeVector && value.rank === 1 && value.size === dimensions)) {
      const due = mayBeVector ? `one number, or one for each of the ${dimensions} dimensions` : "one number";
      throw new EffigyError(`${what} must be ${due}, but has shape ${formatShape(value.shape)}.`);
    }
    const violation = unwatched(() => findViolation(domain, value));
    if (violation) throw new EffigyError(`${what} must be ${domain.description}, but ${violation}.`);
    this.penalty = this.penalty.add(unwatched(() => where(domain.check(value).all(), 0, NaN)));
    return value;
  }

  /** The square of a parameter. It carries the penalty, so it is read last. */
  variance(name: string, fallback: number): Tensor {
    return this.parameter(name, fallback, nonnegative).square().add(this.penalty);
  }

  /** [rows, columns, dimensions]. Taken before any scaling, they are data if the inputs are. */
  differences(): Tensor {
    return this.sets[0].expandDims(1).sub(this.sets[1]);
  }

  private pointsOf(given: TensorLike): Tensor {
    const points = withContext(`The inputs of ${this.owner}`, () => tensor(given));
    if (points.rank === 1 || points.rank === 2) return points.rank === 1 ? points.expandDims(1) : points;
    throw new EffigyError(
      `The inputs of ${this.owner} must be a vector, or a matrix with a row for each point, but have shape ` +
        `${formatShape(points.shape)}.`,
    );
  }
}

/** A square root whose slope at 0 is 0, since a point stays at no distance from itself. */
function rootOf(squares: Tensor): Tensor {
  return unwatched(() => where(squares.equal(0), 0, squares.sqrt()));
}

interface Distances {
  squared(): Tensor;
  plain(): Tensor;
}

/** A kernel that is a function of the distance in length scales. */
function stationary(
  name: string,
  x: TensorLike,
  options: KernelOptions,
  correlation: (r: Distances) => Tensor,
): Tensor {
  const args = new Arguments(name, x, options, ["amplitude", "lengthScale"]);
  const rate = args.parameter("lengthScale", 1, positive, true).reciprocal();
  const squares = args.differences().square();
  const squared = (): Tensor => (rate.rank === 0 ? squares.sum(-1).mul(rate.square()) : squares.matMul(rate.square()));
  const plain = (): Tensor => (rate.rank === 0 ? rootOf(squares.sum(-1)).mul(rate) : rootOf(squared()));
  return correlation({ squared, plain }).mul(args.variance("amplitude", 1));
}

/** amplitude² exp(−r² / 2), where r is the distance in length scales. */
export function squaredExponential(x: TensorLike, options: KernelOptions = {}): Tensor {
  return stationary("squaredExponential", x, options, (r) => r.squared().mul(-0.5).exp());
}

/** amplitude² exp(−r): the Ornstein–Uhlenbeck process. */
export function exponential(x: TensorLike, options: KernelOptions = {}): Tensor {
  return stationary("exponential", x, options, (r) => r.plain().neg().exp());
}

/** amplitude² (1 + s) exp(−s), where s = √3 r. */
export function matern32(x: TensorLike, options: KernelOptions = {}): Tensor {
  return stationary("matern32", x, options, (r) => {
    const s = r.plain().mul(Math.sqrt(3));
    return s.add(1).mul(s.neg().exp());
  });
}

/** amplitude² (1 + s + s² / 3) exp(−s), where s = √5 r. */
export function matern52(x: TensorLike, options: KernelOptions = {}): Tensor {
  return stationary("matern52", x, options, (r) => {
    const s = r.plain().mul(Math.sqrt(5));
    return s.div(3).add(1).mul(s).add(1).mul(s.neg().exp());
  });
}

/**
 * amplitude² exp(−2 Σ sin²(π dᵢ / period) / lengthScale²), over the difference dᵢ in each dimension. The sine of the
 * Euclidean distance, which some libraries take, is the same in one dimension and not positive definite in more.
 */
export function periodic(x: TensorLike, options: KernelOptions & { readonly period: TensorLike }): Tensor {
  const args = new Arguments("periodic", x, options, ["amplitude", "lengthScale", "period"]);
  const frequency = tensor(Math.PI).div(args.parameter("period", undefined, positive, true));
  const chords = args
    .differences()
    .mul(frequency)
    .sin()
    .div(args.parameter("lengthScale", 1, positive, true));
  return chords.square().sum(-1).mul(-2).exp().mul(args.variance("amplitude", 1));
}

/** interceptScale² + x · x′: a linear regression with standard normal slopes. `interceptScale` is 0 by default. */
export function dotProduct(
  x: TensorLike,
  options: { readonly interceptScale?: TensorLike; readonly other?: TensorLike } = {},
): Tensor {
  const args = new Arguments("dotProduct", x, options, ["interceptScale"]);
  return args.sets[0].matMul(args.sets[1], false, true).add(args.variance("interceptScale", 0));
}
