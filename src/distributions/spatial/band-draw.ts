// Gaussian draws from a banded precision (Rue 2001). Cut into blocks as wide as the band, the matrix is block
// tridiagonal, so its Cholesky factor is one scan of small dense steps: it compiles, and has derivatives.
import { constant } from "../../tensor/apply.js";
import { scan } from "../../tensor/control.js";
import { zeros } from "../../tensor/convert.js";
import { moveAxis } from "../../tensor/layout.js";
import { choleskyOrNaN, diag, triangularSolve } from "../../tensor/linalg.js";
import { draw } from "../../tensor/random/draw.js";
import type { Key } from "../../tensor/random/key.js";
import type { Shape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Band } from "./band.js";

/** The diagonal, padded with ones to fill the last block; the weights within each block; and those to the next. */
function blocksOf(
  { places, first, second, width }: Band,
  diagonal: Float64Array,
  weights: Float64Array,
): Record<"own" | "within" | "onward", Tensor> {
  const count = Math.ceil(places.length / width);
  const own = new Float64Array(count * width).fill(1);
  diagonal.forEach((value, node) => (own[places[node]] = value));
  const [within, onward] = [0, 1].map(() => new Float64Array(count * width * width));
  weights.forEach((weight, k) => {
    const [i, j] = [Math.min(first[k], second[k]), Math.max(first[k], second[k])];
    if (Math.floor(i / width) < Math.floor(j / width)) onward[i * width + (j % width)] = weight;
    else within[i * width + (j % width)] = within[j * width + (i % width)] = weight;
  });
  const shape = [count, width, width];
  return { own: constant(own, [count, width]), within: constant(within, shape), onward: constant(onward, shape) };
}

/** A batch of `shape` of draws with mean 0 and precision diag(diagonal) − coupling × weights. */
export function drawFromBand(
  band: Band,
  { diagonal, weights, coupling }: { diagonal: Float64Array; weights: Float64Array; coupling: Tensor },
  key: Key,
  shape: Shape,
): Tensor {
  const { places, width } = band;
  const blocks = blocksOf(band, diagonal, weights);
  const factor = coupling.neg().reshape([...coupling.shape, 1, 1]);
  const [, factors] = scan(
    (explained, { own, within, onward }) => {
      const root = choleskyOrNaN(diag(own).add(within.mul(factor)).sub(explained));
      const link = triangularSolve(root, onward.mul(factor));
      return [link.matMul(link, true), { root, link }];
    },
    zeros([...coupling.shape, width, width]),
    blocks,
  );
  const count = blocks.own.length;
  const [, drawn] = scan(
    (later, { root, link, noise }) => {
      const block = triangularSolve(root, noise.sub(link.matMul(later)), { transpose: true });
      return [block, block];
    },
    zeros([...shape, width, 1]),
    { ...factors, noise: draw("normal", key, [count, ...shape, width, 1]) },
    { reverse: true },
  );
  const inOrder = moveAxis(drawn.squeeze(-1), 0, -2).reshape([...shape, count * width]);
  return inOrder.gather(constant(places, [places.length]), -1);
}
