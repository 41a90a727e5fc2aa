// Kullback-Leibler divergences that have a closed form.
import { mulOrZero } from "../tensor/special/elementary.js";
import { sumLast } from "../tensor/reduce.js";
import { stack } from "../tensor/join.js";
import { triangularSolve } from "../tensor/linalg.js";
import type { Tensor } from "../tensor/tensor.js";
import { asFamily } from "./custom.js";
import { categoriesOf } from "./discrete/categories.js";
import type { DistributionLike } from "./distribution.js";
import type { Family } from "./family.js";
import { logDetOfFactor } from "./multivariate/scale-matrix.js";

type Rule = (q: Family, p: Family) => Tensor | undefined;

function normals({ parameters: q }: Family, { parameters: p }: Family): Tensor {
  const [ratio, distance] = [q.scale.div(p.scale), q.loc.sub(p.loc).div(p.scale)];
  return ratio.square().add(distance.square()).sub(1).mul(0.5).sub(ratio.log());
}

function gammas([a, b]: readonly Tensor[], [c, d]: readonly Tensor[]): Tensor {
  const ofShapes = a.sub(c).mul(a.digamma()).sub(a.lgamma()).add(c.lgamma());
  return ofShapes.add(c.mul(b.div(d).log())).add(a.mul(d.div(b).sub(1)));
}

function dirichlets(a: Tensor, b: Tensor): Tensor {
  const logNormalizer = (c: Tensor): Tensor => c.lgamma().sum(-1).sub(c.sum(-1).lgamma());
  const meanLog = a.digamma().sub(a.sum(-1, true).digamma());
  return a.sub(b).mul(meanLog).sum(-1).add(logNormalizer(b)).sub(logNormalizer(a));
}

function concentrationsOf({ parameters, batchShape }: Family): Tensor {
  return stack(
    [parameters.concentration1.broadcastTo(batchShape), parameters.concentration0.broadcastTo(batchShape)],
    -1,
  );
}

/** q log(q / p), from the logarithms. */
function outcome(logQ: Tensor, logP: Tensor): Tensor {
  return mulOrZero(logQ.exp(), logQ.sub(logP));
}

function multivariateNormals(q: Family, p: Family): Tensor {
  const [own, other] = [q.formulas.multivariateLocationScale!, p.formulas.multivariateLocationScale!];
  const whitened = (columns: Tensor): Tensor => sumLast(triangularSolve(other.scaleTril, columns).square(), 2);
  const spread = whitened(own.scaleTril).add(whitened(own.loc.sub(other.loc).expandDims(-1)));
  return spread.sub(q.eventShape[0]).mul(0.5).add(logDetOfFactor(other.scaleTril)).sub(logDetOfFactor(own.scaleTril));
}

const shapeAndRate = ({ parameters }: Family): Tensor[] => [parameters.concentration, parameters.rate];

/** For two members of one family. A one-to-one map of both leaves their divergence as it is. */
const rules = new Map<string, Rule>([
  ["Normal", normals],
  ["LogNormal", normals],
  ["MultivariateNormal", multivariateNormals],
  ["Gamma", (q, p) => gammas(shapeAndRate(q), shapeAndRate(p))],
  ["InverseGamma", (q, p) => gammas(shapeAndRate(q), shapeAndRate(p))],
  [
    "Exponential",
    (q, p) => {
      const ratio = p.parameters.rate.div(q.parameters.rate);
      return ratio.sub(1).sub(ratio.log());
    },
  ],
  ["Beta", (q, p) => dirichlets(concentrationsOf(q), concentrationsOf(p))],
  ["Dirichlet", (q, p) => dirichlets(q.parameters.concentration, p.parameters.concentration)],
  ["Bernoulli", (q, p) => outcome(q.logProb(0), p.logProb(0)).add(outcome(q.logProb(1), p.logProb(1)))],
  [
    "Categorical",
    (q, p) => {
      const [own, other] = [categoriesOf(q.parameters), categoriesOf(p.parameters)];
      return own.count === other.count ? outcome(own.logProbs(), other.logProbs()).sum(-1) : undefined;
    },
  ],
]);

/** KL(q ‖ p) for each element of the batch, or undefined if no closed form is known. */
export function klDivergence(first: DistributionLike, second: DistributionLike): Tensor | undefined {
  const [q, p] = [asFamily(first), asFamily(second)];
  // A user's own distribution may have any name, but has no parameters.
  const builtIn = [q, p].every(({ parameters }) => Object.keys(parameters).length > 0);
  return builtIn && q.name === p.name ? rules.get(q.name)?.(q, p) : undefined;
}
