import { batchGraph } from "../compiler/batch.js";
import { callGraph, type Graph } from "../tensor/graph.js";
import { concat } from "../tensor/join.js";
import type { Tensor } from "../tensor/tensor.js";

/**
 * Calls a graph on each row of a matrix, which holds its first inputs end to end; `shared` are its other inputs. Each
 * row of the result holds the outputs end to end.
 */
export function callOnRows(graph: Graph, matrix: Tensor, shared: readonly Tensor[] = []): Tensor {
  const rows = matrix.length;
  let end = 0;
  const parts = graph.inputs
    .slice(0, graph.inputs.length - shared.length)
    .map(({ shape, size }) => matrix.slice([0, (end += size) - size], [rows, size]).reshape([rows, ...shape]));
  const batched = graph.inputs.map((_, i) => i < parts.length);
  const outputs = callGraph(batchGraph(graph, rows, batched), [...parts, ...shared]);
  return concat(
    graph.outputs.map(({ size }, i) => outputs[i].reshape([rows, size])),
    1,
  );
}
