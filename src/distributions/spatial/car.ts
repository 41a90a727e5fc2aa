// Conditional autoregressions (Besag 1974): each region is normal about a share of the mean of its neighbours.
import { EffigyError, withContext } from "../../common/errors.js";
import { scalar } from "../../tensor/apply.js";
import { tensor, type TensorLike } from "../../tensor/convert.js";
import { formatShape } from "../../tensor/shape.js";
import type { SparseMatrix } from "../../tensor/sparse/matrix.js";
import type { Tensor } from "../../tensor/tensor.js";
import { realVector } from "../constraints/independent.js";
import { bounded, positive } from "../constraints/interval.js";
import { zeroSum } from "../constraints/zero-sum.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { readAdjacency } from "./adjacency.js";
import { drawFromBand } from "./band-draw.js";

/** The log density of a Gaussian in `rank` dimensions with precision τQ, given xᵀQx and log det Q. */
function gaussianLogDensity(precision: Tensor, rank: number, quadratic: Tensor, logDeterminant: Tensor): Tensor {
  const logNormalizer = precision
    .log()
    .sub(Math.log(2 * Math.PI))
    .mul(rank)
    .add(logDeterminant);
  return logNormalizer.sub(quadratic.mul(precision)).mul(0.5);
}

function locationFor(size: number, given: TensorLike): Tensor {
  const loc = withContext("The loc of CAR", () => tensor(given));
  if ([1, size].includes(loc.shape.at(-1) ?? 1)) return loc.broadcastTo([...loc.shape.slice(0, -1), size]);
  throw new EffigyError(`The loc of CAR has shape ${formatShape(loc.shape)}, but the adjacency has ${size} regions.`);
}

/**
 * A spatial prior: the Gaussian with precision `conditionalPrecision` × (D − `correlation` × W). W is `adjacency`,
 * which is symmetric data, sparse or dense, and D holds its row sums. A gradient takes time in the number of edges.
 */
export function CAR(
  loc: TensorLike,
  correlation: TensorLike,
  conditionalPrecision: TensorLike,
  adjacency: SparseMatrix | TensorLike,
): Distribution {
  const map = readAdjacency("CAR", adjacency);
  const { size, degrees, band, edges } = map;
  const parameters = {
    loc: [locationFor(size, loc), realVector],
    correlation: [correlation, bounded(-1, 1, true)],
    conditionalPrecision: [conditionalPrecision, positive],
  } as const;
  return new Family("CAR", parameters, ({ loc, correlation, conditionalPrecision }) => ({
    support: realVector,
    eventShape: [size],
    logProb(value) {
      const x = value.sub(loc);
      // Written so, nothing cancels as the correlation nears 1.
      const alone = x.square().mul(degrees).sum(-1);
      const quadratic = alone.mul(correlation.neg().add(1)).add(map.roughness(x).mul(correlation));
      // det(D − ρW) = det D × ∏(1 − ρλ), by Ord (1975).
      const shrinkage = correlation.neg().expandDims(-1).mul(map.normalizedEigenvalues).log1p().sum(-1);
      return gaussianLogDensity(conditionalPrecision, size, quadratic, shrinkage.add(tensor(degrees).log().sum()));
    },
    sample(key, shape) {
      const x = drawFromBand(band, { diagonal: degrees, weights: edges.weights, coupling: correlation }, key, shape);
      return x.mul(conditionalPrecision.rsqrt().expandDims(-1)).add(loc);
    },
    mean: () => loc,
  }));
}

/** The intrinsic form of `CAR`, with correlation 1, on vectors that sum to 0. The map must be connected. */
export function ICAR(conditionalPrecision: TensorLike, adjacency: SparseMatrix | TensorLike): Distribution {
  const map = readAdjacency("ICAR", adjacency);
  const { size, degrees, band, edges } = map;
  if (band.parts.length > 1) {
    throw new EffigyError(
      `The adjacency of ICAR must be connected, but has ${band.parts.length} parts: no path joins regions 0 and ` +
        `${band.parts[1]}. Join the parts, give each an ICAR of its own, or use CAR.`,
    );
  }
  return new Family("ICAR", { conditionalPrecision: [conditionalPrecision, positive] }, ({ conditionalPrecision }) => ({
    support: zeroSum,
    eventShape: [size],
    logProb(x) {
      const logDeterminant = tensor(map.laplacianEigenvalues.subarray(1)).log().sum();
      return gaussianLogDensity(conditionalPrecision, size - 1, map.roughness(x), logDeterminant);
    },
    sample(key, shape) {
      // A prior on one region makes the precision invertible, and leaves the differences as they were.
      const diagonal = degrees.with(0, 2 * degrees[0]);
      const x = drawFromBand(band, { diagonal, weights: edges.weights, coupling: scalar(1) }, key, shape);
      return x.sub(x.mean(-1, true)).mul(conditionalPrecision.rsqrt().expandDims(-1));
    },
    mean: () => 0,
  }));
}
