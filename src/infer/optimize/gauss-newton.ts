// The curvature of a posterior that is too large for its Hessian: the Gauss-Newton curvature of each observed site,
// and the diagonal of the Hessian of every other term.
import { pushForward } from "../../autodiff/forward.js";
import { curvatureDiagonal, type CurvatureSource, planPasses } from "../../autodiff/observations/gauss-newton.js";
import { findLayers, type Layer } from "../../autodiff/observations/kronecker.js";
import { followOwners, nobody, positions } from "../../autodiff/observations/owners.js";
import { gradientNodes } from "../../autodiff/transforms.js";
import { compiling } from "../../common/compiling.js";
import { asFamily } from "../../distributions/custom.js";
import { exactInformation, sampledInformation } from "../../distributions/fisher.js";
import { batchShapeOf } from "../../handlers/site-shape.js";
import { constant, scalar } from "../../tensor/apply.js";
import { scan } from "../../tensor/control.js";
import { ones, range, zeros } from "../../tensor/convert.js";
import { concat } from "../../tensor/join.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { ModelTarget } from "../model/target.js";
import type { TracedSite } from "../model/traced-model.js";

export type GaussNewtonKind = "diagonal" | "sampled" | "kronecker";

/** At one point. Each vector runs over the coordinates of free space. */
export interface GaussNewtonCurvature {
  readonly ofLikelihood: Tensor;
  /** Zero where the other terms curve upwards. */
  readonly ofPrior: Tensor;
  readonly layers: readonly Layer[];
  /** For a coordinate in a layer, the derivative of its weight. */
  readonly gains: Tensor;
}

/** Even a latent that one observation decides then has its standard deviation to about 12%. */
const replicates = 32;

/** Undefined for a term that is no likelihood of known data. */
function informationOf({ effect, value }: TracedSite, kind: GaussNewtonKind, key: Key): CurvatureSource[] | undefined {
  if (effect.kind !== "observe" || !value.isConcrete) return undefined;
  const dist = asFamily(effect.dist);
  const observed = { shape: batchShapeOf(effect), weights: where(effect.mask ?? 1, effect.scale ?? 1, 0) };
  const exact = kind === "sampled" && dist.has("sample") ? undefined : exactInformation(dist, observed);
  return (
    exact ?? (dist.has("sample") ? sampledInformation(dist, observed, foldKey(key, effect.name), replicates) : exact)
  );
}

/** One product if each element of the gradient depends on its own element of `x` alone, and else one for each. */
function secondDerivatives(x: Tensor, gradient: Tensor): Tensor {
  const graph = { inputs: [x], outputs: [gradient] };
  const along = (direction: Tensor): Tensor => pushForward(graph, [direction])[0] ?? zeros(x.shape);
  const places = positions(x.shape);
  const reach = followOwners(graph, [places.values]).get(x);
  if (x.size === 1 || !reach || reach.every((owner, i) => owner === i || owner === nobody)) return along(ones(x.shape));
  const entry = (i: Tensor): Tensor => where(places.equal(i), along(places.equal(i)), 0).sum();
  return scan((_, i) => [null, entry(i)], null, range(x.size))[1];
}

function joined(parts: readonly Tensor[]): Tensor {
  return concat(parts.map((part) => part.flatten()));
}

function curvatureNodes({ traced, space }: ModelTarget, kind: GaussNewtonKind, key: Key): GaussNewtonCurvature {
  const others = space.terms(traced);
  const written = traced.sites.flatMap((site) => {
    const sources = site.term && informationOf(site, kind, key);
    if (sources) others.delete(site.effect.name);
    return sources ?? [];
  });
  const rest = [...others.values()].reduce((sum, term) => sum.sub(term), scalar(0));
  const { inputs, outputs } = space.graphOf([...written.flatMap(({ output, root }) => [output, root]), rest]);
  const sources = written.map((source, i) => ({ ...source, output: outputs[2 * i], root: outputs[2 * i + 1] }));
  const passes = planPasses(inputs, sources);
  const { layers, gains } = findLayers(inputs, kind === "kronecker" ? passes : [], true);
  const slopes = gradientNodes({ inputs, outputs: outputs.slice(-1) });
  return {
    ofLikelihood: joined(curvatureDiagonal(inputs, passes)),
    ofPrior: joined(inputs.map((x, i) => secondDerivatives(x, slopes[i]))).maximum(0),
    layers,
    gains: joined(gains),
  };
}

export async function gaussNewtonAt(
  target: ModelTarget,
  position: Float64Array,
  kind: GaussNewtonKind,
  key: Key,
): Promise<GaussNewtonCurvature> {
  const { ofLikelihood, ofPrior, gains, layers } = compiling(() => curvatureNodes(target, kind, key));
  const outputs = [ofLikelihood, ofPrior, gains, ...layers.flatMap(({ ofInputs, ofOutputs }) => [ofInputs, ofOutputs])];
  const { input, output, run } = await target.backend.compile({
    inputs: target.space.parts.map(({ free }) => free),
    outputs,
  });
  input.set(position);
  run();
  let end = 0;
  const next = ({ shape, size }: Tensor): Tensor => constant(output.slice(end, (end += size)), shape);
  return {
    ...{ ofLikelihood: next(ofLikelihood), ofPrior: next(ofPrior), gains: next(gains) },
    layers: layers.map((layer) => ({ ...layer, ofInputs: next(layer.ofInputs), ofOutputs: next(layer.ofOutputs) })),
  };
}
