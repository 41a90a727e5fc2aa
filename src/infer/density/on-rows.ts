import { batchGraph } from "../../compiler/batch.js";
import { callGraph, type Graph } from "../../tensor/graph.js";
import type { Tensor } from "../../tensor/tensor.js";

/**
 * Calls a graph on each row of a matrix, which holds its first inputs end to end; `shared` are its other inputs. Each
 * output becomes a matrix with as many rows.
 */
export function callOnRows(graph: Graph, matrix: Tensor, shared: readonly Tensor[] = []): Tensor[] {
  const rows = matrix.length;
  let end = 0;
  const parts = graph.inputs
    .slice(0, graph.inputs.length - shared.length)
    .map(({ shape, size }) => matrix.slice([0, (end += size) - size], [rows, size]).reshape([rows, ...shape]));
  const batched = graph.inputs.map((_, i) => i < parts.length);
  const outputs = callGraph(batchGraph(graph, rows, batched), [...parts, ...shared]);
  return graph.outputs.map(({ size }, i) => outputs[i].reshape([rows, size]));
}
