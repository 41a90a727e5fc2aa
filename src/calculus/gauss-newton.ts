// The Gauss-Newton curvature of a likelihood in its function's argument.
import { checkDifferentiable, ofOneArgument } from "../autodiff/arity.js";
import { curvatureDiagonal, type CurvatureSource, planPasses } from "../autodiff/observations/gauss-newton.js";
import { findLayers, type Layers } from "../autodiff/observations/kronecker.js";
import { traceCall } from "../autodiff/transforms.js";
import { EffigyError } from "../common/errors.js";
import { listNames } from "../common/names.js";
import { checkBoolean, checkInteger, checkOptions } from "../common/options.js";
import { asFamily } from "../distributions/custom.js";
import type { DistributionLike } from "../distributions/distribution.js";
import { exactInformation, familiesWithInformation, sampledInformation } from "../distributions/fisher.js";
import { scalar, uniformValue } from "../tensor/apply.js";
import { callGraph } from "../tensor/graph.js";
import { checkKey, type Key } from "../tensor/random/key.js";
import { Tensor } from "../tensor/tensor.js";
import type { Tensors, TensorsLike, Tree } from "../tensor/tree.js";
import type { Blocks } from "./jacobian.js";

/** The options of `gaussNewton`. */
interface GaussNewtonOptions {
  /** True adds Kronecker factors for each matrix of weights. Default false. */
  readonly kronecker?: boolean;
  /** With a key, the curvature is estimated from draws of the likelihood, at one backward pass for each. */
  readonly key?: Key;
  /** The number of those draws. Default 1. */
  readonly draws?: number;
}

/** The curvature in one leaf of the argument. */
interface CurvatureBlock {
  /** It has the leaf's shape. */
  readonly diagonal: Tensor;
  /** For weights W: the curvature between `W[i, j]` and `W[k, l]` is about `rows[i, k] × columns[j, l]`. */
  readonly factors?: { readonly rows: Tensor; readonly columns: Tensor };
}

function sourcesOf(returned: DistributionLike, { key, draws = 1 }: GaussNewtonOptions): CurvatureSource[] {
  if (returned instanceof Tensor) {
    throw new EffigyError(
      "The function given to gaussNewton must return the likelihood, not a tensor: for a squared error " +
        "Normal(prediction, 1), for a cross-entropy Categorical({ logits }).",
    );
  }
  const dist = asFamily(returned);
  const observed = { shape: dist.batchShape, weights: scalar(1) };
  const sources = key ? sampledInformation(dist, observed, key, draws) : exactInformation(dist, observed);
  if (sources) return sources;
  throw new EffigyError(
    `gaussNewton has the exact curvature of ${listNames(familiesWithInformation)}, but not of ${dist.name}. ` +
      "Estimate it from draws, with the option key: randomKey(1).",
  );
}

/** The factors of a leaf that is itself a layer's weights, in either order, or a known multiple of them. */
function factorsOf(
  { layers, gains }: Layers,
  leaf: number,
  start: number,
  diagonal: Tensor,
): CurvatureBlock["factors"] {
  const layer = layers.find(
    ({ coordinates }) => coordinates[0] === start && coordinates.length === diagonal.size && uniformValue(gains[leaf]),
  );
  if (!layer) return undefined;
  const { coordinates, ofInputs, ofOutputs } = layer;
  const [inputs, outputs] = [ofInputs.length, ofOutputs.length];
  const fits = (rows: number, place: (k: number) => number): boolean =>
    (diagonal.rank !== 2 || diagonal.length === rows) && coordinates.every((at, k) => at === start + place(k));
  const trace = diagonal.sum();
  if (fits(inputs, (k) => k)) return { rows: ofInputs.mul(trace), columns: ofOutputs };
  const isTransposed = fits(outputs, (k) => (k % outputs) * inputs + Math.floor(k / outputs));
  return isTransposed ? { rows: ofOutputs, columns: ofInputs.mul(trace) } : undefined;
}

/**
 * For a function from parameters to the distribution of the data, the Gauss-Newton curvature of the summed negative
 * log likelihood, which is its Fisher information. The result has the argument's structure, with a block at each leaf.
 */
export function gaussNewton<In extends Tree = Tensor>(
  likelihood: (x: In) => DistributionLike,
  options: GaussNewtonOptions = {},
): (x: TensorsLike<NoInfer<In>>) => Blocks<Tensors<NoInfer<In>>, CurvatureBlock> {
  checkDifferentiable(likelihood);
  checkOptions("gaussNewton", options, ["kronecker", "key", "draws"]);
  const kronecker = checkBoolean('The option "kronecker"', options.kronecker ?? false);
  checkInteger('The option "draws"', options.draws ?? 1, 1);
  if (options.key !== undefined) checkKey(options.key);
  else if (options.draws !== undefined) throw new EffigyError('The option "draws" needs a key: key: randomKey(1).');
  return ofOneArgument((x) => {
    let traced: CurvatureSource[] = [];
    const { argument, graph } = traceCall<In, Tensor[]>(likelihood, x, (returned) =>
      (traced = sourcesOf(returned, options)).flatMap(({ output, root }) => [output, root]),
    );
    const { inputs, outputs } = graph();
    const sources = traced.map((source, i) => ({ ...source, output: outputs[2 * i], root: outputs[2 * i + 1] }));
    const passes = planPasses(inputs, sources);
    const layers = kronecker ? findLayers(inputs, passes, false) : undefined;
    let end = 0;
    const blocks = curvatureDiagonal(inputs, passes).map((diagonal, i) => {
      const factors = layers && factorsOf(layers, i, (end += diagonal.size) - diagonal.size, diagonal);
      return factors ? [diagonal, factors.rows, factors.columns] : [diagonal];
    });
    const values = callGraph({ inputs, outputs: blocks.flat() }, argument.leaves);
    const results = blocks.map(({ length }): CurvatureBlock => {
      const [diagonal, rows, columns] = values.splice(0, length);
      return rows ? { diagonal, factors: { rows, columns } } : { diagonal };
    });
    return argument.rebuild(results as never) as never;
  });
}
