import { apply, variable } from "./apply.js";
import type { Op } from "./primitives.js";
import type { Shape } from "./shape.js";
import type { DerivedKind } from "./shape-rules.js";
import type { Tensor } from "./tensor.js";

/** A function as data: `outputs` are computed from the variables in `inputs`. */
export interface Graph {
  readonly inputs: readonly Tensor[];
  readonly outputs: readonly Tensor[];
}

/** Every node that `roots` need, each after those it needs. Iterative, since a long chain would overflow the stack. */
export function sortNodes(
  roots: readonly Tensor[],
  needs: (node: Tensor) => readonly Tensor[] = (node) => node.inputs,
): Tensor[] {
  const sorted: Tensor[] = [];
  const seen = new Set<Tensor>();
  const stack = [{ node: undefined as Tensor | undefined, pending: roots, next: 0 }];
  while (stack.length > 0) {
    const top = stack[stack.length - 1];
    if (top.next < top.pending.length) {
      const node = top.pending[top.next++];
      if (seen.has(node)) continue;
      seen.add(node);
      stack.push({ node, pending: needs(node), next: 0 });
    } else {
      stack.pop();
      if (top.node) sorted.push(top.node);
    }
  }
  return sorted;
}

/**
 * The nodes that `outputs` need and that depend on `inputs`, in order. Nothing older than the inputs can depend
 * on them, so the walk stays inside the traced function however large the graph around it is.
 */
export function dependentNodes({ inputs, outputs }: Graph): Tensor[] {
  const oldest = inputs.reduce((id, input) => Math.min(id, input.id), Infinity);
  const dependent = new Set(inputs);
  return sortNodes(outputs, (node) => (node.id < oldest ? [] : node.inputs)).filter(
    (node) => node.inputs.some((input) => dependent.has(input)) && dependent.add(node),
  );
}

/** The same operation on other inputs. */
export function withInputs(node: Tensor, inputs: readonly Tensor[]): Tensor {
  return inputs.every((input, i) => input === node.inputs[i]) ? node : apply(node.op as Op<DerivedKind>, inputs);
}

/** Records what `f` does to unknowns of the given shapes. */
export function traceGraph(shapes: readonly Shape[], label: string, f: (inputs: Tensor[]) => Tensor[]): Graph {
  const inputs = shapes.map((shape) => variable(shape, label));
  return { inputs, outputs: f([...inputs]) };
}

/** Calls a graph: computes it on known arguments, or copies it into the graph that unknown ones belong to. */
export function callGraph(graph: Graph, args: readonly Tensor[]): Tensor[] {
  const copies = new Map(graph.inputs.map((input, i) => [input, args[i]]));
  const copyOf = (node: Tensor): Tensor => copies.get(node) ?? node;
  for (const node of dependentNodes(graph)) copies.set(node, withInputs(node, node.inputs.map(copyOf)));
  return graph.outputs.map(copyOf);
}

/** Replaces variables by their definitions, which may mention other defined variables. */
export function inlineDefinitions(outputs: readonly Tensor[], definitions: ReadonlyMap<Tensor, Tensor>): Tensor[] {
  const needs = (node: Tensor): readonly Tensor[] => (definitions.has(node) ? [definitions.get(node)!] : node.inputs);
  const copies = new Map<Tensor, Tensor>();
  for (const node of sortNodes(outputs, needs)) {
    const inputs = needs(node).map((input) => copies.get(input)!);
    copies.set(node, definitions.has(node) ? inputs[0] : withInputs(node, inputs));
  }
  return outputs.map((output) => copies.get(output)!);
}
