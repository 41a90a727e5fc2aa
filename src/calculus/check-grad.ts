// Derivatives against finite differences. All the elements are tried in a few dozen random directions, and a direction
// that disagrees is halved until one element is left.
import { checkDifferentiable } from "../autodiff/arity.js";
import { grad, jvp } from "../autodiff/transforms.js";
import { EffigyError } from "../common/errors.js";
import { checkBetween, checkInteger, checkOptions } from "../common/options.js";
import { constant, scalar } from "../tensor/apply.js";
import { concat } from "../tensor/join.js";
import { sliceAxis } from "../tensor/indexing.js";
import { draw } from "../tensor/random/draw.js";
import { foldKey, randomKey } from "../tensor/random/key.js";
import { where } from "../tensor/select.js";
import { formatShape, unravel } from "../tensor/shape.js";
import { Tensor } from "../tensor/tensor.js";
import { type FlatTree, flattenTree, formatPath, mapLeaves, type TensorsLike, type Tree } from "../tensor/tree.js";

interface CheckOptions {
  /** The highest order of derivative to check, in every nesting of the two modes. By default 1. */
  readonly order?: number;
  /** The relative error allowed, beyond that of the finite differences. By default 1e-6. */
  readonly tolerance?: number;
}

type Mode = "forward" | "reverse";
/** A scalar function of all the elements of the argument, end to end. */
type Flat = (x: Tensor) => Tensor;

const modes: readonly Mode[] = ["reverse", "forward"];
const mostDirections = 32;

interface Mismatch {
  readonly derivative: number;
  readonly difference: number;
}

/** Between 0.5 and 1.5 in size, so that no element is overlooked, and of either sign. */
function randomWeights(label: string, size: number): Tensor {
  const u = draw("uniform", foldKey(randomKey(0), label), [size]).mul(2);
  return where(u.less(1), u.sub(1.5), u.sub(0.5));
}

/** The weights at `elements`, and zero elsewhere. A lone one is 1, so that a derivative can be reported as it is. */
function restrict(weights: Tensor, elements: readonly number[]): Tensor {
  const values = new Float64Array(weights.size);
  for (const i of elements) values[i] = elements.length === 1 ? 1 : weights.values[i];
  return constant(values, weights.shape);
}

/** No one step suits every function, so it shrinks until the difference agrees, or rounding takes over. */
function compare(
  derivative: number,
  along: (t: number) => number,
  firstStep: number,
  tolerance: number,
): Mismatch | undefined {
  let best = { difference: NaN, error: Infinity };
  for (let h = firstStep; h > 1e-12 * firstStep; h /= 8) {
    const values = [h, -h, h / 2, -h / 2].map(along);
    const [coarse, fine] = [(values[0] - values[1]) / (2 * h), (values[2] - values[3]) / h];
    const difference = fine + (fine - coarse) / 3;
    if (!Number.isFinite(difference)) continue;
    const error = Math.abs(fine - coarse);
    const rounding = (16 * Number.EPSILON * Math.max(...values.map(Math.abs))) / h;
    if (rounding > best.error) break;
    const allowed = tolerance * Math.abs(difference) + Math.min(error, tolerance) + rounding + 1e-12;
    if (Math.abs(derivative - difference) <= allowed) return undefined;
    if (error < best.error) best = { difference, error };
  }
  return { derivative, difference: best.difference };
}

/** Halves a group of elements for as long as one half still disagrees. */
function narrow(elements: number[], test: (elements: number[]) => Mismatch | undefined): number[] {
  const middle = Math.floor(elements.length / 2);
  const half = middle > 0 && [elements.slice(0, middle), elements.slice(middle)].find(test);
  return half ? narrow(half, test) : elements;
}

function flat(leaves: readonly Tensor[]): Tensor {
  return concat([constant(new Float64Array(0), [0]), ...leaves.map((leaf) => leaf.flatten())]);
}

/** The name of a group of elements, which are counted through all the leaves. */
function nameElements(root: string, tree: FlatTree<unknown>, elements: readonly number[]): string {
  let [name, at] = ["", elements[0]];
  mapLeaves(tree.rebuild(tree.leaves), (leaf, path) => {
    if (!(leaf instanceof Tensor)) return;
    if (at >= 0 && at < leaf.size)
      name = formatPath(root, path) + (leaf.rank ? formatShape(unravel(at, leaf.shape)) : "");
    at -= leaf.size;
  });
  return elements.length > 1 ? `${name} and the next ${elements.length - 1} elements, in a random combination` : name;
}

/**
 * Compares the derivatives of `f` at `x`, in forward and in reverse mode, with finite differences. If they disagree it
 * throws an error that names the element.
 */
export function checkGrad<In extends Tree = Tensor>(
  f: (x: In) => Tree,
  x: TensorsLike<NoInfer<In>>,
  options: CheckOptions = {},
): void {
  checkDifferentiable(f);
  checkOptions("checkGrad", options, ["order", "tolerance"]);
  const order = checkInteger('The option "order"', options.order ?? 1, 1, 6);
  const tolerance = checkBetween('The option "tolerance"', options.tolerance ?? 1e-6, 0, 1);
  const argument = flattenTree(x as unknown);
  const point = flat(argument.leaves);
  if (point.size === 0) throw new EffigyError("checkGrad needs the point at which to check: checkGrad(f, x).");
  const call = (values: Tensor): FlatTree<unknown> => {
    let end = 0;
    const leaves = argument.leaves.map(({ size, shape }) =>
      sliceAxis(values, 0, (end += size) - size, size).reshape(shape),
    );
    return flattenTree<unknown>(f(argument.rebuild(leaves) as In));
  };
  const result = call(point);
  const { values } = flat(result.leaves);
  if (values.length === 0) throw new EffigyError("The function given to checkGrad returned no numbers.");
  const bad = values.findIndex((value) => !Number.isFinite(value));
  if (bad >= 0) {
    const name = nameElements("f(x)", result, [bad]);
    throw new EffigyError(`checkGrad needs a point where f is finite, but ${name} is ${values[bad]}.`);
  }
  const [inputs, outputs] = [[...point.values.keys()], [...values.keys()]];
  const scales = point.abs().maximum(1);
  const directions = randomWeights("argument", inputs.length).mul(scales);
  const weights = randomWeights("result", outputs.length).div(flat(result.leaves).abs().maximum(1));

  /** A weighted sum of some results, differentiated in a random direction in each of the modes, innermost first. */
  const derived = (among: number[], inner: readonly Mode[]): Flat => {
    const own = restrict(weights, among);
    return inner.reduce<Flat>(
      (g, mode, depth) => {
        const direction = inputs.length === 1 ? scalar(1).flatten() : randomWeights(`order ${depth}`, inputs.length);
        return (at) => (mode === "forward" ? jvp(g, at, direction)[1] : grad(g)(at).dot(direction));
      },
      (at) => flat(call(at).leaves).dot(own),
    );
  };

  /** A test of the derivative of `g` along some elements. */
  const testOf = (g: Flat, mode: Mode): ((elements: number[]) => Mismatch | undefined) => {
    const gradient = mode === "reverse" ? grad(g)(point).values : undefined;
    return (elements) => {
      const direction = restrict(directions, elements);
      const derivative = gradient
        ? elements.reduce((sum, i) => sum + gradient[i] * direction.values[i], 0)
        : jvp(g, point, direction)[1].item();
      const firstStep = 1e-3 * (elements.length === 1 ? scales.values[elements[0]] : 1);
      return compare(derivative, (t) => g(point.add(direction.mul(t))).item(), firstStep, tolerance);
    };
  };

  const check = (inner: readonly Mode[], mode: Mode): void => {
    const test = testOf(derived(outputs, inner), mode);
    const size = Math.ceil(inputs.length / mostDirections);
    for (let start = 0; start < inputs.length; start += size) {
      const group = inputs.slice(start, start + size);
      if (!test(group)) continue;
      const culprit = narrow(group, test);
      const testAmong = (among: number[]): Mismatch | undefined => testOf(derived(among, inner), mode)(culprit);
      const among = narrow(outputs, testAmong);
      const { derivative, difference } = testAmong(among)!;
      const earlier = inputs.length > 1 && inner.length > 0 ? ", after random directions," : "";
      throw new EffigyError(
        `The derivative of order ${inner.length + 1} of ${nameElements("f(x)", result, among)}${earlier} in ` +
          `${nameElements("x", argument, culprit)} is ${Number(derivative.toPrecision(9))} in ` +
          `${[mode, ...inner.toReversed()].join(" over ")} mode, but finite differences give ` +
          `${Number(difference.toPrecision(9))}. Look for a wrong rule, a stopGradient, a number read with item(), or a ` +
          "kink or a jump at this point.",
      );
    }
  };

  for (let nestings: Mode[][] = [[]]; nestings[0].length < order;) {
    for (const inner of nestings) for (const mode of modes) check(inner, mode);
    nestings = nestings.flatMap((inner) => modes.map((mode) => [...inner, mode]));
  }
}
