// A positive definite matrix Σ, in whichever form the user has it. Each form is factored at most once.
import { describeValue, EffigyError, withContext } from "../../common/errors.js";
import { checkOptions } from "../../common/options.js";
import { eye, isList, tensor, type TensorLike } from "../../tensor/convert.js";
import { isForeignTensor } from "../../tensor/foreign.js";
import { diagPart, matrixTranspose, sideOf, triangularSolve } from "../../tensor/linalg.js";
import { broadcastShapes, formatShape, sizeOf } from "../../tensor/shape.js";
import { Tensor } from "../../tensor/tensor.js";
import type { Constraint } from "../constraints/constraint.js";
import { factorOf, lowerCholesky, positiveDefinite } from "../constraints/covariance.js";

type Form = "covariance" | "scaleMatrix" | "scaleTril" | "precision";

/** Σ itself, its lower Cholesky factor, or its inverse. */
export type CovarianceOptions = { covariance: TensorLike } | { scaleTril: TensorLike } | { precision: TensorLike };
export const covarianceForms: readonly Form[] = ["covariance", "scaleTril", "precision"];

/** log det L, which is half of log det LLᵀ. */
export function logDetOfFactor(factor: Tensor): Tensor {
  return diagPart(factor).log().sum(-1);
}

/** Ax for each vector x of a batch. With one A for them all, this is a single matrix product. */
export function timesVectors(matrix: Tensor, vectors: Tensor, transposed: boolean): Tensor {
  return vectors.expandDims(-2).matMul(matrix, false, !transposed).squeeze(-2);
}

/** ‖L⁻¹x‖² for each vector x of a batch. The vectors that share an L are solved together, as columns of one matrix. */
function solvedSquares(factor: Tensor, vectors: Tensor): Tensor {
  const [side, factorBatch] = [factor.shape[factor.rank - 1], factor.shape.slice(0, -2)];
  const batch = broadcastShapes(factorBatch, vectors.shape.slice(0, -1));
  const axes = batch.map((_, axis) => axis);
  const shared = axes.filter((axis) => (factorBatch[axis - batch.length + factorBatch.length] ?? 1) === 1);
  const own = axes.filter((axis) => !shared.includes(axis));
  const lengths = (list: number[]): number[] => list.map((axis) => batch[axis]);
  const columns = vectors
    .broadcastTo([...batch, side])
    .transpose([...own, batch.length, ...shared])
    .reshape([...lengths(own), side, sizeOf(lengths(shared))]);
  const squares = triangularSolve(factor.reshape([...lengths(own), side, side]), columns)
    .square()
    .sum(-2);
  const order = [...own, ...shared];
  return squares.reshape(lengths(order)).transpose(axes.map((axis) => order.indexOf(axis)));
}

export class ScaleMatrix {
  readonly side: number;
  /** The matrix as given and its domain, in the form that `Family` takes. */
  readonly argument: Record<string, readonly [Tensor, Constraint]>;
  private readonly owner: string;
  private readonly form: Form;
  private readonly given: Tensor;
  private knownScaleTril?: Tensor;

  constructor(owner: string, options: Partial<Record<Form, TensorLike>>, forms: readonly Form[]) {
    const choices = `exactly one of ${forms.map((form) => `{ ${form} }`).join(", ")}`;
    if (typeof options !== "object" || options instanceof Tensor || isList(options) || isForeignTensor(options)) {
      throw new EffigyError(`${owner} needs its matrix by name, as ${choices}, but got ${describeValue(options)}.`);
    }
    checkOptions(owner, options, forms);
    const named = forms.filter((form) => options[form] !== undefined);
    if (named.length !== 1)
      throw new EffigyError(`${owner} needs ${choices}, but got ${named.join(" and ") || "none"}.`);
    [this.owner, this.form] = [owner, named[0]];
    const what = `The ${this.form} of ${owner}`;
    this.given = withContext(what, () => tensor(options[this.form]!));
    this.side = sideOf(what, this.given);
    this.argument = { [this.form]: [this.given, this.form === "scaleTril" ? lowerCholesky : positiveDefinite] };
  }

  /** The lower triangular L with LLᵀ = Σ. */
  get scaleTril(): Tensor {
    if (this.form !== "precision") return this.factor;
    // Factoring from the last row up gives Σ⁻¹ = UUᵀ with U upper triangular, and then L = U⁻ᵀ.
    const flip = (matrix: Tensor): Tensor => matrix.reverse(-1).reverse(-2);
    return (this.knownScaleTril ??= triangularSolve(matrixTranspose(flip(factorOf(flip(this.given)))), eye(this.side)));
  }

  /** ½ log det Σ */
  halfLogDet(): Tensor {
    const ofFactor = logDetOfFactor(this.factor);
    return this.form === "precision" ? ofFactor.neg() : ofFactor;
  }

  /** xᵀΣ⁻¹x for each vector x of a batch. */
  squaredDistance(vectors: Tensor): Tensor {
    if (this.form !== "precision") return solvedSquares(this.factor, vectors);
    return timesVectors(this.factor, vectors, true).square().sum(-1);
  }

  /** Lz, which has covariance Σ when z is standard normal. */
  correlate(vectors: Tensor): Tensor {
    return timesVectors(this.scaleTril, vectors, false);
  }

  diagonal(): Tensor {
    return this.scaleTril.square().sum(-1);
  }

  /** A location with one element for each row of Σ. A scalar is repeated. */
  fitLocation(locLike: TensorLike): Tensor {
    const loc = withContext(`The loc of ${this.owner}`, () => tensor(locLike));
    if ([1, this.side].includes(loc.shape.at(-1) ?? 1)) return loc.broadcastTo([...loc.shape.slice(0, -1), this.side]);
    throw new EffigyError(
      `The loc of ${this.owner} has shape ${formatShape(loc.shape)} and its ${this.form} ` +
        `${formatShape(this.given.shape)}: the last axis of loc must have length ${this.side}.`,
    );
  }

  /** The Cholesky factor of the matrix as given. */
  private get factor(): Tensor {
    return this.form === "scaleTril" ? this.given : factorOf(this.given);
  }
}
