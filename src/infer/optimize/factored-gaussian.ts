// A Gaussian whose precision has a Kronecker block for each layer, and is diagonal elsewhere (Ritter, Botev and Barber
// 2018). The prior is added in the factors' eigenbasis, so it is not smeared over them as damping would.
import type { Layer } from "../../autodiff/observations/kronecker.js";
import type { Backend } from "../../backends/backend.js";
import { EffigyError } from "../../common/errors.js";
import { listWorst } from "../../common/phrases.js";
import { constant } from "../../tensor/apply.js";
import { tensor } from "../../tensor/convert.js";
import { traceGraph } from "../../tensor/graph.js";
import { scatterAdd } from "../../tensor/indexing.js";
import { diagPart } from "../../tensor/linalg.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import { bytesOfVectors, withScratch } from "../machine.js";
import type { Axes } from "./axes.js";
import type { Curvature } from "./curvature.js";
import type { GaussNewtonCurvature } from "./gauss-newton.js";

export type Gaussian = Pick<Curvature, "color" | "logDeterminant">;

/** One layer's share. Its tensors are `[inputs, outputs]`. */
interface Block {
  readonly coordinates: Tensor;
  /** The precision along each direction of the eigenbasis. */
  readonly spectrum: Tensor;
  readonly logDeterminant: number;
  color(noise: Tensor): Tensor;
}

/** Beside the data's curvature, a prior this weak is as good as flat, and still leaves the eigenvalues eight digits. */
const weakestPrior = 1e-8;
/** An eigenvalue this far below the largest is rounding. */
const leastEigenvalue = 1e-15;

/** The eigenvectors, as rows, and eigenvalues of a factor whose coordinates are divided by the roots of `units`. */
function decompose(factor: Tensor, units: Tensor): { vectors: Tensor; values: Tensor } {
  const side = factor.length;
  const scales = units.rsqrt();
  const scaled = factor.mul(scales).mul(scales.expandDims(1));
  return withScratch(bytesOfVectors(2 * side + 8, side), (machine) => {
    const { code } = machine;
    const rows = scaled.unstack().map((row) => row.values);
    const system = code.symmetricEigen(machine.matrixOf(rows, side));
    const values = constant(machine.view(code.eigenvalues(system), side).slice(), [side]);
    const vectors = new Float64Array(side * side);
    machine.readRows(code.eigenvectors(system), side).forEach((row, i) => vectors.set(row, i * side));
    return {
      vectors: constant(vectors, [side, side]),
      values: where(values.greater(values.max().mul(leastEigenvalue)), values, 0),
    };
  });
}

/**
 * In units that make the prior's precision 1, it commutes with the Kronecker product, and their sum is exact. There are
 * such units if it is a product of one number for the row and one for the column; otherwise it keeps only its diagonal
 * in the eigenbasis.
 */
function blockOf(layer: Layer, { ofLikelihood, ofPrior, gains }: GaussNewtonCurvature): Block | undefined {
  const { ofInputs, ofOutputs } = layer;
  const coordinates = tensor(layer.coordinates, [ofInputs.length, ofOutputs.length]);
  const gain = gains.gather(coordinates);
  const [likelihood, prior] = [ofLikelihood, ofPrior].map((each) => each.gather(coordinates).div(gain.square()));
  if (!likelihood.add(prior).isFinite().all().item()) return undefined;
  // The exact diagonal sets the size of the product, which thereby counts what the uses of one weight share.
  const trace = likelihood.sum();
  const floored = prior.add(
    diagPart(ofInputs)
      .expandDims(1)
      .mul(trace)
      .mul(weakestPrior / ofOutputs.length),
  );
  const firm = where(prior.greater(0), prior, floored);
  const [byRow, byColumn] = [firm.mean(1), firm.mean(0).div(firm.mean())];
  if (!(byRow.min().item() > 0 && byColumn.min().item() > 0)) return undefined;
  const units = byRow.expandDims(1).mul(byColumn);
  const [left, right] = [decompose(ofInputs.mul(trace), byRow), decompose(ofOutputs, byColumn)];
  const turnedPrior = left.vectors.square().matMul(prior.div(units)).matMul(right.vectors.square(), false, true);
  const spectrum = left.values.expandDims(1).mul(right.values).add(turnedPrior);
  const widths = units.rsqrt().div(gain);
  return {
    ...{ coordinates, spectrum },
    logDeterminant: spectrum.log().sub(widths.square().log()).sum().item(),
    color: (noise) => left.vectors.matMul(noise.mul(spectrum.rsqrt()), true).matMul(right.vectors).mul(widths),
  };
}

function refuseFlat(coordinates: readonly number[], axes: Axes): never {
  const names = [...new Set(coordinates.map(axes.name))].map((name) => ({ name }));
  throw new EffigyError(
    `laplace found no positive, finite curvature along ${listWorst(names)}: neither the data nor the prior ` +
      "holds them at this point. Give them a firmer prior, such as a Normal.",
  );
}

export async function factoredGaussian(
  curvature: GaussNewtonCurvature,
  axes: Axes,
  backend: Backend,
): Promise<Gaussian> {
  const precisions = curvature.ofLikelihood.add(curvature.ofPrior).toFlatArray();
  const dim = precisions.length;
  const flat = [...precisions.keys()].filter((i) => !(precisions[i] > 0 && precisions[i] < Infinity));
  if (flat.length > 0) refuseFlat(flat, axes);
  const blocks = curvature.layers.flatMap((layer) => blockOf(layer, curvature) ?? []);
  const widths = precisions.map((precision) => 1 / Math.sqrt(precision));
  for (const { coordinates, spectrum } of blocks) {
    if (!(spectrum.min().item() > 0)) refuseFlat([...coordinates.values], axes);
    for (const coordinate of coordinates.values) widths[coordinate] = 0;
  }
  const { input, output, run } = await backend.compile(
    traceGraph([[dim]], "standard normal noise", ([noise]) => [
      blocks.reduce(
        (sum, { coordinates, color }) => sum.add(scatterAdd(color(noise.gather(coordinates)), coordinates, dim)),
        noise.mul(constant(widths, [dim])),
      ),
    ]),
  );
  const ofDiagonal = widths.reduce((sum, width) => (width > 0 ? sum - 2 * Math.log(width) : sum), 0);
  return {
    logDeterminant: blocks.reduce((sum, block) => sum + block.logDeterminant, ofDiagonal),
    color(noise) {
      input.set(noise);
      run();
      noise.set(output);
    },
  };
}
