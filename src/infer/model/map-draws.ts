import type { Backend } from "../../backends/backend.js";
import type { Graph } from "../../tensor/graph.js";

/**
 * Compiles a graph and runs it on each of `count` draws. Each of `columns` holds one row a draw, and a draw's rows
 * end to end are the graph's inputs. A column may come in equal blocks, as from several chains. Returns a column for
 * each output.
 */
export async function mapDraws(
  graph: Graph,
  columns: readonly (Float64Array | readonly Float64Array[])[],
  count: number,
  backend: Backend,
): Promise<Float64Array[]> {
  const results = graph.outputs.map(({ size }) => new Float64Array(count * size));
  if (results.length === 0) return results;
  const { input, output, run } = await backend.compile(graph);
  const inBlocks = columns.map((column) => (column instanceof Float64Array ? [column] : column));
  for (let draw = 0; draw < count; draw++) {
    let at = 0;
    for (const blocks of inBlocks) {
      const perBlock = count / blocks.length;
      const block = blocks[Math.floor(draw / perBlock)];
      const width = block.length / perBlock;
      for (let i = (draw % perBlock) * width, end = i + width; i < end; i++) input[at++] = block[i];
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
