import type { Backend } from "../../backends/backend.js";
import type { Graph } from "../../tensor/graph.js";

/**
 * Compiles a graph and runs it on each of `count` draws. Each of `columns` holds one row a draw, and a draw's rows
 * end to end are the graph's inputs. Returns such a column for each output.
 */
export async function mapDraws(
  graph: Graph,
  columns: readonly Float64Array[],
  count: number,
  backend: Backend,
): Promise<Float64Array[]> {
  const results = graph.outputs.map(({ size }) => new Float64Array(count * size));
  if (results.length === 0) return results;
  const { input, output, run } = await backend.compile(graph);
  for (let draw = 0; draw < count; draw++) {
    let at = 0;
    for (const column of columns) {
      const width = column.length / count;
      for (let i = draw * width; i < (draw + 1) * width; i++) input[at++] = column[i];
    }
    run();
    at = 0;
    for (const column of results) {
      const width = column.length / count;
      for (let i = draw * width; i < (draw + 1) * width; i++) column[i] = output[at++];
    }
  }
  return results;
}
