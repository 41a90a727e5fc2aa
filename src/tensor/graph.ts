import { apply, variable } from "./apply.js";
import { NodeMap } from "./node-map.js";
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
  const seen = new NodeMap<true>();
  const stack: { node: Tensor; pending: readonly Tensor[]; next: number }[] = [];
  for (let pending = roots, next = 0; ;) {
    if (next < pending.length) {
      const node = pending[next++];
      if (seen.get(node)) continue;
      seen.set(node, true);
      stack.push({ node, pending, next });
      pending = needs(node);
      next = 0;
    } else {
      const finished = stack.pop();
      if (!finished) break;
      sorted.push(finished.node);
      ({ pending, next } = finished);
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
  for (let i = 0; i < inputs.length; i++) {
    if (inputs[i] !== node.inputs[i]) return apply(node.op as Op<DerivedKind>, inputs);
  }
  return node;
}

/** Copies of the nodes of a graph, made in order. A node stands for itself until it is given another. */
export class Copies extends NodeMap<Tensor> {
  readonly of: (node: Tensor) => Tensor = (node) => this.get(node) ?? node;

  /** The same operation on the copies of its inputs. */
  rebuild(node: Tensor): Tensor {
    const { inputs } = node;
    for (let i = 0; i < inputs.length; i++)
      if (this.of(inputs[i]) !== inputs[i]) return withInputs(node, inputs.map(this.of));
    return node;
  }
}

let openTraces = 0;

/** Runs code to which unknowns are being given. */
export function tracing<T>(action: () => T): T {
  openTraces++;
  try {
    return action();
  } finally {
    openTraces--;
  }
}

/** Whether a closure could hold the unknowns of a trace that is not finished. */
export function isTracing(): boolean {
  return openTraces > 0;
}

/** Records what `f` does to unknowns of the given shapes. */
export function traceGraph(shapes: readonly Shape[], label: string, f: (inputs: Tensor[]) => Tensor[]): Graph {
  const inputs = shapes.map((shape) => variable(shape, label));
  return { inputs, outputs: tracing(() => f([...inputs])) };
}

/** Calls a graph: computes it on known arguments, or copies it into the graph that unknown ones belong to. */
export function callGraph(graph: Graph, args: readonly Tensor[]): Tensor[] {
  const copies = new Copies();
  graph.inputs.forEach((input, i) => copies.set(input, args[i]));
  for (const node of dependentNodes(graph)) copies.set(node, copies.rebuild(node));
  return graph.outputs.map(copies.of);
}

/** Replaces variables by their definitions, which may mention other defined variables. */
export function inlineDefinitions(outputs: readonly Tensor[], definitions: ReadonlyMap<Tensor, Tensor>): Tensor[] {
  const needs = (node: Tensor): readonly Tensor[] => (definitions.has(node) ? [definitions.get(node)!] : node.inputs);
  const copies = new Copies();
  for (const node of sortNodes(outputs, needs)) {
    const definition = definitions.get(node);
    copies.set(node, definition ? copies.of(definition) : copies.rebuild(node));
  }
  return outputs.map(copies.of);
}
