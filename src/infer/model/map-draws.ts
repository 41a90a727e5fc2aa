import type { Backend } from "../../backends/backend.js";
import type { Graph } from "../../tensor/graph.js";

function copy(from: Float64Array, start: number, to: Float64Array, at: number, length: number): void {
  // Making a view costs as much as copying this many one by one.
  if (length > 48) to.set(from.subarray(start, start + length), at);
  else for (let i = 0; i < length; i++) to[at + i] = from[start + i];
}

/** A function that copies one of the `count` rows of some blocks, and returns its length. */
function rowReader(
  blocks: readonly Float64Array[],
  count: number,
): (row: number, to: Float64Array, at: number) => number {
  const perBlock = count / blocks.length;
  const width = blocks[0].length / perBlock;
  return (row, to, at) => {
    copy(blocks[Math.floor(row / perBlock)], (row % perBlock) * width, to, at, width);
    return width;
  };
}

/** One row a draw. It may come in equal blocks, as from several chains. */
type Column = Float64Array | readonly Float64Array[];

/**
 * Compiles a graph to run on each of `count` draws. A draw's rows in `columns`, end to end, are the graph's inputs.
 * There is a column of results for each output.
 */
export async function compileDrawMap(
  graph: Graph,
  backend: Backend,
): Promise<(columns: readonly Column[], count: number) => Float64Array[]> {
  const widths = graph.outputs.map(({ size }) => size);
  if (widths.length === 0) return () => [];
  const { input, output, run } = await backend.compile(graph);
  return (columns, count) => {
    const results = widths.map((width) => new Float64Array(count * width));
    const readers = columns.map((column) => rowReader(column instanceof Float64Array ? [column] : column, count));
    for (let draw = 0; draw < count; draw++) {
      for (let k = 0, at = 0; k < readers.length; k++) at += readers[k](draw, input, at);
      run();
      for (let k = 0, at = 0; k < widths.length; at += widths[k++])
        copy(output, at, results[k], draw * widths[k], widths[k]);
    }
    return results;
  };
}

export async function mapDraws(
  graph: Graph,
  columns: readonly Column[],
  count: number,
  backend: Backend,
): Promise<Float64Array[]> {
  return (await compileDrawMap(graph, backend))(columns, count);
}
