// The Fisher information of a likelihood, as sources of Gauss-Newton curvature. For an exponential family in its
// natural parameter it is the loss's own Hessian; it never depends on the data, and is never negative.
import type { CurvatureSource } from "../autodiff/observations/gauss-newton.js";
import { scalar } from "../tensor/apply.js";
import { unwatched } from "../tensor/conditions.js";
import type { Key } from "../tensor/random/key.js";
import { where } from "../tensor/select.js";
import type { Shape } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import { categoriesOf } from "./discrete/categories.js";
import { chanceOf } from "./discrete/chance.js";
import type { Family } from "./family.js";

/** Quantities in which the information is diagonal, each with that diagonal. Some have one more axis than the batch. */
type Information = readonly (readonly [quantity: Tensor, information: Tensor, outcomes?: number])[];
type Parameters = Record<string, Tensor>;

/** An outcome that is certain says nothing. */
const inverse = (variance: Tensor): Tensor => where(variance.equal(0), 0, variance.reciprocal());

function normal({ loc, scale }: Parameters): Information {
  const precision = scale.square().reciprocal();
  return [
    [loc, precision],
    [scale, precision.mul(2)],
  ];
}

function binomial(parameters: Parameters): Information {
  const { totalCount = scalar(1), logits, probs } = parameters;
  const chance = chanceOf(parameters);
  const variance = chance.success().mul(chance.failure());
  return [logits ? [logits, totalCount.mul(variance)] : [probs, totalCount.mul(inverse(variance))]];
}

function categorical(parameters: Parameters): Information {
  const { count, probs, logProbs } = categoriesOf(parameters);
  return [[logProbs(), probs().mul(parameters.totalCount?.expandDims(-1) ?? 1), count]];
}

const closedForms = new Map<string, (parameters: Parameters) => Information>([
  ["Normal", normal],
  ["LogNormal", normal],
  ["Bernoulli", binomial],
  ["Binomial", binomial],
  ["Categorical", categorical],
  ["Multinomial", categorical],
  ["Poisson", ({ rate, logRate }) => [logRate ? [logRate, logRate.exp()] : [rate, inverse(rate)]]],
  ["Exponential", ({ rate }) => [[rate, rate.square().reciprocal()]]],
]);

export const familiesWithInformation: readonly string[] = [...closedForms.keys()];

/** The observations of a likelihood: their batch shape, and how many times each counts. */
export interface Observed {
  readonly shape: Shape;
  readonly weights: Tensor;
}

/** A lone observation is a batch of one. */
function batchOf({ shape }: Observed): Shape {
  return shape.length > 0 ? shape : [1];
}

/** A weight of zero hides even invalid parameters. */
function rootOf(weights: Tensor, information: Tensor): Tensor {
  return where(weights, weights.mul(information), 0).sqrt();
}

/** Undefined if the family has no closed form here. */
export function exactInformation(dist: Family, observed: Observed): CurvatureSource[] | undefined {
  const { name, parameters, formulas, eventShape } = dist;
  const [batch, { weights }] = [batchOf(observed), observed];
  if (name.startsWith("Independent ") && formulas.parts)
    return exactInformation(formulas.parts[0], { shape: [...batch, eventShape[0]], weights: weights.expandDims(-1) });
  // A user's own distribution may have any name, but has no parameters.
  const closedForm = Object.keys(parameters).length > 0 ? closedForms.get(name) : undefined;
  return unwatched(() =>
    closedForm?.(parameters).map(([quantity, information, outcomes]) => ({
      output: quantity.broadcastTo(outcomes ? [...batch, outcomes] : batch),
      root: rootOf(outcomes ? weights.expandDims(-1) : weights, information),
      batchAxes: [...batch.keys()],
      isSampled: false,
    })),
  );
}

/** An unbiased estimate, from the scores of `draws` replicates of each observation. */
export function sampledInformation(dist: Family, observed: Observed, key: Key, draws: number): CurvatureSource[] {
  const batch = batchOf(observed);
  const output = dist.logProb(dist.sample(key, [draws, ...batch]).stopGradient());
  const root = rootOf(observed.weights, scalar(1 / draws));
  return [{ output, root, batchAxes: batch.map((_, axis) => axis + 1), isSampled: true }];
}
