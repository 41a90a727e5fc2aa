// The last rewrites of a graph, which will be run and not differentiated again.
import type { Graph } from "../tensor/graph.js";
import { splitColumns } from "./columns.js";
import type { Passes, PassName, PassReport, Rewritten } from "./passes.js";
import { splitScans } from "./scans.js";
import { simplifyForRunning } from "./simplify.js";

export function prepareForRunning(graph: Graph, passes: Passes): { graph: Graph; reports: PassReport[] } {
  const reports: PassReport[] = [];
  const made = (pass: PassName, rewrite: (graph: Graph) => Rewritten, before: Graph): Graph => {
    const { graph: after, summaries } = passes[pass] ? rewrite(before) : { graph: before, summaries: [] };
    for (const summary of new Set(summaries)) reports.push({ pass, summary });
    return summaries.length > 0 ? after : before;
  };
  const simple = simplifyForRunning(made("splitColumns", splitColumns, graph));
  const split = made("splitScans", splitScans, simple);
  return { graph: split === simple ? simple : simplifyForRunning(split), reports };
}
