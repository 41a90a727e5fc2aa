// Gradients through coupling layers with no record of the layers' values (Krylov, Karamzade and Fox 2024, "Moonwalk:
// inverse-forward differentiation"). Forward mode finds the cotangent of the first layer's input. A second sweep, also
// forwards, then carries it through the inverse of each Jacobian, and meets each layer's parameters on the way.
import { pushForward } from "../../../autodiff/forward.js";
import { pullBack } from "../../../autodiff/reverse.js";
import { scalar, variable } from "../../../tensor/apply.js";
import { scan } from "../../../tensor/control.js";
import { range, zeros } from "../../../tensor/convert.js";
import { callGraph, traceGraph } from "../../../tensor/graph.js";
import { moveAxis } from "../../../tensor/layout.js";
import { buildLoop } from "../../../tensor/loop.js";
import type { Loop } from "../../../tensor/primitives.js";
import { where } from "../../../tensor/select.js";
import type { Tensor } from "../../../tensor/tensor.js";
import type { Mapped } from "../../model/free-site.js";

/** Half of a layer: it stretches and shifts the `moved` coordinates, by amounts that only the others decide. */
export type HalfLayer = (value: Tensor, moved: Tensor, parameters: readonly Tensor[], half: number) => Coupled;

/** Coordinates lie along the last axis. Any axes before it are independent draws. */
interface Coupled {
  readonly value: Tensor;
  readonly logStretch: Tensor;
}

/** The cotangents of a value, and of the log determinant, to which every layer adds. */
type Cotangents = readonly [value: Tensor, logJacobian: Tensor];

/** The sweep ends at a cotangent that is known. If it misses by this share, rounding has ruined the gradient. */
const largestDrift = 1e-3;

/** `layers` holds the masks of the two halves, and then the parameters, each with a row for each layer. */
function throughLayers(
  couple: HalfLayer,
  start: Tensor,
  layers: readonly Tensor[],
  withoutHistory?: Loop["withoutHistory"],
): Tensor[] {
  const { length } = layers[0];
  const carries = [start, zeros(start.shape.slice(0, -1))];
  const plan = { steps: scalar(length), length, reverse: false, carries, sequences: layers, withoutHistory };
  return buildLoop(plan, ([value, logJacobian], [masks, ...parameters]) => {
    for (const half of [0, 1]) {
      const next = couple(value, masks.at(half), parameters, half);
      [value, logJacobian] = [next.value, logJacobian.add(next.logStretch.sum(-1))];
    }
    return { goOn: scalar(1), carries: [value, logJacobian], rows: [] };
  }).carries;
}

/** One pass of forward mode for each coordinate, in turn, so that only one tangent is held at a time. */
function cotangentOfStart(couple: HalfLayer, start: Tensor, layers: readonly Tensor[], ofEnd: Cotangents): Tensor {
  const coordinates = range(start.shape.at(-1)!);
  const slope = (coordinate: Tensor): Tensor => {
    const graph = traceGraph([start.shape], "the noise of a flow", ([x]) => throughLayers(couple, x, layers));
    const tangents = pushForward(graph, [coordinates.equal(coordinate).broadcastTo(start.shape)]) as Tensor[];
    const total = tangents[0].mul(ofEnd[0]).sum(-1).add(tangents[1].mul(ofEnd[1]));
    return callGraph({ inputs: graph.inputs, outputs: [total] }, [start])[0];
  };
  return moveAxis(scan((none, coordinate) => [none, slope(coordinate)], null, coordinates)[1], 0, -1);
}

/**
 * From a half layer's input and its cotangent, to its output, that one's cotangent, and those of the parameters. The
 * Jacobian is triangular: the moved coordinates are solved by a division, and the held ones by substitution.
 */
function crossHalf(
  couple: (value: Tensor, parameters: readonly Tensor[]) => Coupled,
  moved: Tensor,
  args: readonly Tensor[],
  [before, ofLogJacobian]: Cotangents,
): Tensor[] {
  const inputs = args.map(({ shape }) => variable(shape, "a value inside a flow"));
  const { value, logStretch } = couple(inputs[0], inputs.slice(1));
  const ofMoved = before.mul(moved).div(logStretch.exp());
  const outputs = [value, logStretch.sum(-1)];
  const [explained, ...ofParameters] = pullBack({ inputs, outputs }, [ofMoved, ofLogJacobian]) as Tensor[];
  return callGraph({ inputs, outputs: [value, where(moved, ofMoved, before.sub(explained)), ...ofParameters] }, args);
}

function moonwalkRule(couple: HalfLayer): NonNullable<Loop["withoutHistory"]> {
  return ([start], layers, [ofEnd, ofLogJacobian]) => {
    const ofStart = cotangentOfStart(couple, start, layers, [ofEnd, ofLogJacobian]);
    const { length } = layers[0];
    const plan = { steps: scalar(length), length, reverse: false, carries: [start, ofStart], sequences: layers };
    const { carries, stacks } = buildLoop(plan, ([value, cotangent], [masks, ...parameters]) => {
      const [first, second] = [0, 1].map((half) => {
        const moved = masks.at(half);
        const own = (x: Tensor, weights: readonly Tensor[]): Coupled => couple(x, moved, weights, half);
        const crossed = crossHalf(own, moved, [value, ...parameters], [cotangent, ofLogJacobian]);
        [value, cotangent] = crossed;
        return crossed.slice(2);
      });
      return { goOn: scalar(1), carries: [value, cotangent], rows: first.map((part, i) => part.add(second[i])) };
    });
    const drift = carries[1].sub(ofEnd).abs().sum();
    const isSound = drift.lessEqual(ofEnd.abs().sum().add(ofLogJacobian.abs().sum()).mul(largestDrift));
    return [ofStart, ofLogJacobian, undefined, ...stacks.map((stack) => where(isSound, stack, NaN))];
  };
}

/** Applies the layers in a loop, whose gradient in the parameters is taken by Moonwalk. */
export function moonwalk(couple: HalfLayer, noise: Tensor, masks: Tensor, parameters: readonly Tensor[]): Mapped {
  const [value, logJacobian] = throughLayers(couple, noise, [masks, ...parameters], moonwalkRule(couple));
  return { value, logJacobian };
}
