// What is done to a whole log density before it is differentiated.
import { formatCount } from "../../common/phrases.js";
import type { Passes, PassReport } from "../../compiler/passes.js";
import { applyDataPasses } from "../../compiler/rows/data-passes.js";
import { simplify } from "../../compiler/simplify.js";
import { vectorizeLoops } from "../../compiler/vectorize.js";
import type { Graph } from "../../tensor/graph.js";

export interface Prepared {
  /** The same function of the same point, though inputs that lie side by side may have been joined. */
  readonly graph: Graph;
  readonly reports: readonly PassReport[];
}

/** Simplifying comes last, and keeps terms that cancel, such as log(exp x), out of the derivative. */
export function prepareDensity(written: Graph, passes: Passes | undefined): Prepared {
  const { graph, lengths } = passes?.vectorizeLoops ? vectorizeLoops(written) : { graph: written, lengths: [] };
  if (!passes || lengths.length === 0) return { graph: simplify(graph), reports: [] };
  // The sites of a loop have become rows, which the passes that read the data could not see before.
  const [{ term, reports }] = applyDataPasses(graph.outputs, passes);
  const distinct = [...new Set(lengths)].sort((a, b) => b - a);
  const summary = `repeated work is done on vectors of length ${distinct.map(formatCount).join(" and ")}`;
  return {
    graph: simplify({ inputs: graph.inputs, outputs: [term] }),
    reports: [{ pass: "vectorizeLoops", summary }, ...reports],
  };
}
