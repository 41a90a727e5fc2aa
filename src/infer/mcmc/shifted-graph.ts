// A log density rewritten for float32. Around a point near the posterior, whatever is large is known beforehand and
// can be worked out in float64, which leaves the device with small displacements and small changes.
import { gradientNodes } from "../../autodiff/transforms.js";
import { simplify } from "../../compiler/simplify.js";
import { zeros } from "../../tensor/convert.js";
import { callGraph, dependentNodes, type Graph, sortNodes, withInputs } from "../../tensor/graph.js";
import type { Tensor } from "../../tensor/tensor.js";

const linear = new Set(["add", "sub", "neg", "sum", "cumsum", "reshape", "broadcast", "transpose", "slice", "concat"]);

/** The places of the inputs in which a node is linear, when the others are known. Empty if there are none. */
function linearPlaces({ op, inputs }: Tensor): number[] {
  const name = "name" in op ? op.name : op.kind;
  if (linear.has(name)) return [...inputs.keys()];
  const isFactor = (place: number): boolean => inputs[place].isConcrete && inputs[place].values.every(Number.isFinite);
  if (name === "mul" || name === "matMul") return isFactor(1) ? [0] : isFactor(0) ? [1] : [];
  return (name === "gather" || name === "scatter") && isFactor(1) ? [0] : [];
}

/** A node's operation on one part of each input in which it is linear. */
function ofParts(node: Tensor, part: (input: Tensor) => Tensor): Tensor {
  const places = linearPlaces(node);
  return withInputs(
    node,
    node.inputs.map((input, place) => (places.includes(place) ? part(input) : input)),
  );
}

/**
 * The same function, of the displacement from `origin`. Linear operations keep the known part apart, so that in
 * y − (origin + x) the large numbers cancel before anything is rounded.
 */
function displaced(graph: Graph, origin: readonly Tensor[]): Graph {
  const parts = new Map(graph.inputs.map((input, i) => [input, { known: origin[i], rest: input }]));
  const wholes = new Map(graph.inputs.map((input, i) => [input, origin[i].add(input)]));
  const whole = (node: Tensor): Tensor => wholes.get(node) ?? node;
  const knownPart = (node: Tensor): Tensor => parts.get(node)?.known ?? (node.isConcrete ? node : zeros(node.shape));
  const restPart = (node: Tensor): Tensor =>
    parts.get(node)?.rest ?? (node.isConcrete ? zeros(node.shape) : whole(node));
  for (const node of dependentNodes(graph)) {
    if (linearPlaces(node).some((place) => parts.has(node.inputs[place]))) {
      const [known, rest] = [ofParts(node, knownPart), ofParts(node, restPart)];
      parts.set(node, { known, rest });
      wholes.set(node, known.add(rest));
    } else wholes.set(node, withInputs(node, node.inputs.map(whole)));
  }
  return { inputs: graph.inputs, outputs: graph.outputs.map(whole) };
}

/** A scalar less its value where the inputs are zero. Each term of a sum has its own value there taken off first. */
function changeFromZero({ inputs, outputs: [total] }: Graph): Tensor {
  const summands = (node: Tensor): Tensor[] =>
    node.size === 1 ? linearPlaces(node).map((place) => node.inputs[place]) : [];
  const sorted = sortNodes([total], summands);
  const terms = sorted.filter((node) => summands(node).length === 0);
  const atZero = callGraph(
    { inputs, outputs: terms },
    inputs.map(({ shape }) => zeros(shape)),
  );
  // The simplifier would take the constant out of the sum again, but does not look through stopGradient.
  const changes = new Map(
    terms.map((term, i) => [term, term.isConcrete ? zeros(term.shape) : term.sub(atZero[i]).stopGradient()]),
  );
  const change = (node: Tensor): Tensor => changes.get(node)!;
  for (const node of sorted) if (!changes.has(node)) changes.set(node, ofParts(node, change));
  return change(total);
}

/**
 * From the displacements of a log density's inputs, its gradient in each, and then how far it is above its value at
 * `origin`, which must be finite.
 */
export function shiftedWithGradient(logDensity: Graph, origin: readonly Tensor[]): Graph {
  const graph = simplify(displaced(simplify(logDensity), origin));
  return { inputs: graph.inputs, outputs: [...gradientNodes(graph), changeFromZero(graph)] };
}
