import { EffigyError } from "../common/errors.js";
import { elementwise } from "./apply.js";
import { noteComparison } from "./conditions.js";
import { range, tensor, type TensorLike } from "./convert.js";
import { at, gather, slice } from "./indexing.js";
import { concat } from "./join.js";
import { broadcastTo, reshape, squeeze, transpose } from "./layout.js";
import { matMul } from "./linalg.js";
import type { Op } from "./primitives.js";
import { formatTensor, nest, type NestedNumbers, UnknownValueError } from "./read.js";
import { argMax, type Axes, countAlong, cumsum, logSoftmax, logSumExp, product, reduce, softmax } from "./reduce.js";
import { where } from "./select.js";
import { formatShape, replaceAxes, resolveAxis, type Shape, sizeOf } from "./shape.js";
import { logSigmoid, sigmoid, softplus, tanh } from "./special/elementary.js";
import { digamma, lgamma } from "./special/gamma.js";
import { erf, erfc } from "./special/normal.js";
import { Taped } from "./taped.js";

let nextId = 0;

/**
 * An immutable array of float64 values, or a stand-in for one while a model is traced. Methods have TensorFlow.js's
 * names and NumPy's broadcasting. Comparisons give 1 and 0.
 */
export class Tensor {
  readonly shape: Shape;
  /** The number of elements. */
  readonly size: number;
  /** @internal Order of creation. */
  readonly id: number = nextId++;
  /** @internal How this node of the graph is computed. */
  readonly op: Op;
  /** @internal */
  readonly inputs: readonly Tensor[];
  /** @internal Whether anything has read it; see conditions.ts. */
  used: boolean = false;

  /** @internal */
  constructor(op: Op, inputs: readonly Tensor[], shape: Shape) {
    this.op = op;
    this.inputs = inputs;
    this.shape = shape;
    this.size = sizeOf(shape);
  }

  /** The number of axes. */
  get rank(): number {
    return this.shape.length;
  }
  /** The length of the first axis. */
  get length(): number {
    return this.shape[resolveAxis(0, this.shape)];
  }
  /** @internal Whether the values are known. */
  get isConcrete(): boolean {
    return this.op.kind === "constant";
  }
  /** @internal The storage itself, which must not be written to. */
  get values(): Float64Array {
    const { op } = this;
    if (op.kind !== "constant" && !(op instanceof Taped)) throw new UnknownValueError(this);
    this.used = true;
    return op.kind === "constant" ? op.data : op.tape.read(op.slot);
  }

  // Reading

  /** The value of a tensor with one element. */
  item(): number {
    if (this.size === 1) return this.values[0];
    throw new EffigyError(
      `item() needs one element, but the shape is ${formatShape(this.shape)}. Use toArray() or at().`,
    );
  }
  /** The values as nested arrays, or as a number for a scalar. */
  toArray<Nested extends NestedNumbers = NestedNumbers>(): Nested {
    return nest(this.values, this.shape) as Nested;
  }
  /** A copy of the values, row by row. */
  toFlatArray(): Float64Array {
    return this.values.slice();
  }
  toJSON(): NestedNumbers {
    return this.toArray();
  }
  toString(): string {
    return formatTensor(this);
  }
  /** @internal */
  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return formatTensor(this);
  }
  [Symbol.toPrimitive](hint: string): string {
    if (hint === "string") return formatTensor(this);
    throw new EffigyError(
      `A tensor (shape ${formatShape(this.shape)}) was used as a JavaScript number, as in x + 1, x > 0 or Math.exp(x). ` +
        "Write x.add(1), x.greater(0), x.exp() or math`${x} + 1`; read a known value with x.item().",
    );
  }
  /** The rows, so that `const [a, b] = beta` works. */
  *[Symbol.iterator](): Iterator<Tensor> {
    for (let i = 0; i < this.length; i++) yield this.gather(i);
  }

  // Arithmetic

  add(other: TensorLike): Tensor {
    return elementwise("add", this, tensor(other));
  }
  sub(other: TensorLike): Tensor {
    return elementwise("sub", this, tensor(other));
  }
  mul(other: TensorLike): Tensor {
    return elementwise("mul", this, tensor(other));
  }
  div(other: TensorLike): Tensor {
    return elementwise("div", this, tensor(other));
  }
  pow(other: TensorLike): Tensor {
    return elementwise("pow", this, tensor(other));
  }
  minimum(other: TensorLike): Tensor {
    return elementwise("minimum", this, tensor(other));
  }
  maximum(other: TensorLike): Tensor {
    return elementwise("maximum", this, tensor(other));
  }
  /** The remainder, with the sign of the divisor. */
  mod(other: TensorLike): Tensor {
    return this.sub(this.div(other).floor().mul(other));
  }
  neg(): Tensor {
    return elementwise("neg", this);
  }
  abs(): Tensor {
    return elementwise("abs", this);
  }
  floor(): Tensor {
    return elementwise("floor", this);
  }
  sqrt(): Tensor {
    return elementwise("sqrt", this);
  }
  exp(): Tensor {
    return elementwise("exp", this);
  }
  /** exp(x) − 1, accurate near 0. */
  expm1(): Tensor {
    return elementwise("expm1", this);
  }
  log(): Tensor {
    return elementwise("log", this);
  }
  /** log(1 + x), accurate near 0. */
  log1p(): Tensor {
    return elementwise("log1p", this);
  }
  sin(): Tensor {
    return elementwise("sin", this);
  }
  cos(): Tensor {
    return elementwise("cos", this);
  }
  atan(): Tensor {
    return elementwise("atan", this);
  }
  square(): Tensor {
    return this.mul(this);
  }
  reciprocal(): Tensor {
    return tensor(1).div(this);
  }
  /** 1 / √x. */
  rsqrt(): Tensor {
    return this.sqrt().reciprocal();
  }
  ceil(): Tensor {
    return this.neg().floor().neg();
  }
  /** Halves round up, as in `Math.round`. */
  round(): Tensor {
    return where(this.sub(this.floor()).less(0.5), this.floor(), this.ceil());
  }
  sign(): Tensor {
    return this.greater(0).sub(this.less(0));
  }
  tan(): Tensor {
    return this.sin().div(this.cos());
  }
  relu(): Tensor {
    return where(this.lessEqual(0), 0, this);
  }
  tanh(): Tensor {
    return tanh(this);
  }
  sigmoid(): Tensor {
    return sigmoid(this);
  }
  logSigmoid(): Tensor {
    return logSigmoid(this);
  }
  /** log(1 + exp(x)). */
  softplus(): Tensor {
    return softplus(this);
  }
  erf(): Tensor {
    return erf(this);
  }
  erfc(): Tensor {
    return erfc(this);
  }
  /** The logarithm of the gamma function. */
  lgamma(): Tensor {
    return lgamma(this);
  }
  digamma(): Tensor {
    return digamma(this);
  }
  clipByValue(low: TensorLike, high: TensorLike): Tensor {
    return this.maximum(low).minimum(high);
  }
  /** The same values, treated as constant by every derivative. */
  stopGradient(): Tensor {
    return elementwise("stopGradient", this);
  }

  // Comparisons and logic

  less(other: TensorLike): Tensor {
    return noteComparison(elementwise("less", this, tensor(other)));
  }
  lessEqual(other: TensorLike): Tensor {
    return noteComparison(elementwise("lessEqual", this, tensor(other)));
  }
  equal(other: TensorLike): Tensor {
    return noteComparison(elementwise("equal", this, tensor(other)));
  }
  greater(other: TensorLike): Tensor {
    return tensor(other).less(this);
  }
  greaterEqual(other: TensorLike): Tensor {
    return tensor(other).lessEqual(this);
  }
  notEqual(other: TensorLike): Tensor {
    return this.equal(other).logicalNot();
  }
  logicalAnd(other: TensorLike): Tensor {
    return noteComparison(elementwise("and", this, tensor(other)));
  }
  logicalOr(other: TensorLike): Tensor {
    return noteComparison(elementwise("or", this, tensor(other)));
  }
  logicalNot(): Tensor {
    return this.equal(0);
  }
  isNaN(): Tensor {
    return this.notEqual(this);
  }
  isFinite(): Tensor {
    return this.abs().less(Infinity);
  }
  /** These values where `condition` holds, and `otherwise` elsewhere. */
  where(condition: TensorLike, otherwise: TensorLike): Tensor {
    return where(condition, this, otherwise);
  }

  // Reductions, over all axes unless some are named

  /** Over all axes unless some are named, as for the other reductions. */
  sum(axes?: Axes, keepDims: boolean = false): Tensor {
    return reduce("sum", this, axes, keepDims);
  }
  mean(axes?: Axes, keepDims: boolean = false): Tensor {
    return this.sum(axes, keepDims).div(countAlong(this, axes));
  }
  prod(axes?: Axes, keepDims: boolean = false): Tensor {
    return product(this, axes, keepDims);
  }
  max(axes?: Axes, keepDims: boolean = false): Tensor {
    return reduce("max", this, axes, keepDims);
  }
  min(axes?: Axes, keepDims: boolean = false): Tensor {
    return this.neg().max(axes, keepDims).neg();
  }
  all(axes?: Axes, keepDims: boolean = false): Tensor {
    return this.logicalNot().sum(axes, keepDims).logicalNot();
  }
  any(axes?: Axes, keepDims: boolean = false): Tensor {
    return this.notEqual(0).sum(axes, keepDims).greater(0);
  }
  logSumExp(axes?: Axes, keepDims: boolean = false): Tensor {
    return logSumExp(this, axes, keepDims);
  }
  /** The index of the largest element along an axis. */
  argMax(axis: number = 0): Tensor {
    return argMax(this, axis);
  }
  argMin(axis: number = 0): Tensor {
    return argMax(this.neg(), axis);
  }
  softmax(axis: number = -1): Tensor {
    return softmax(this, axis);
  }
  logSoftmax(axis: number = -1): Tensor {
    return logSoftmax(this, axis);
  }
  /** Running sums. With `exclusive`, each leaves out its own element. */
  cumsum(axis: number = 0, exclusive: boolean = false, reverse: boolean = false): Tensor {
    return cumsum(this, axis, exclusive, reverse);
  }

  // Products

  /** NumPy's `@`: vectors are allowed on either side, and batch axes broadcast. */
  matMul(other: TensorLike, transposeA: boolean = false, transposeB: boolean = false): Tensor {
    return matMul(this, tensor(other), transposeA, transposeB);
  }
  /** The same as `matMul`. */
  dot(other: TensorLike): Tensor {
    return this.matMul(other);
  }

  // Shapes and indexing

  /** One length may be −1, and is then worked out. */
  reshape(shape: Shape): Tensor {
    return reshape(this, shape);
  }
  flatten(): Tensor {
    return this.reshape([this.size]);
  }
  /** Inserts an axis of length 1. */
  expandDims(axis: number = 0): Tensor {
    return this.reshape(replaceAxes(this.shape, resolveAxis(axis, this.shape, this.rank + 1), 0, [1]));
  }
  /** Removes axes of length 1. */
  squeeze(axes?: Axes): Tensor {
    return squeeze(this, axes);
  }
  broadcastTo(shape: Shape): Tensor {
    return broadcastTo(this, shape);
  }
  /** Reverses the axes, or puts them in the order given. */
  transpose(permutation?: readonly number[]): Tensor {
    return transpose(this, permutation);
  }
  reverse(axis: number = 0): Tensor {
    return this.gather(range(this.shape[resolveAxis(axis, this.shape)] - 1, -1, -1), axis);
  }
  /** NumPy's `x[i, j]`. Indices count from 0 and may be tensors; a negative one is an error. */
  at(...indices: TensorLike[]): Tensor {
    return at(this, indices);
  }
  /** Picks along one axis, which is replaced by the shape of `indices`. */
  gather(indices: TensorLike, axis: number = 0): Tensor {
    return gather(this, indices, axis);
  }
  /** A start and a length for each leading axis. A length of −1, or none, runs to the end. */
  slice(begin: number | readonly number[], size?: number | readonly number[]): Tensor {
    return slice(this, begin, size);
  }
  concat(other: TensorLike, axis: number = 0): Tensor {
    return concat([this, other], axis);
  }
  /** The slices along an axis. */
  unstack(axis: number = 0): Tensor[] {
    return Array.from({ length: this.shape[resolveAxis(axis, this.shape)] }, (_, i) => this.gather(i, axis));
  }
}
