// Makes the passes that read the data. They see only known values, so a minibatch, which is unknown, stops them.
import { Copies, sortNodes } from "../../tensor/graph.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Passes, PassReport } from "../passes.js";
import type { Rewrite } from "./rewrite.js";
import { shrinkSum } from "./shrink-sum.js";
import { splitProduct } from "./sparse-matrices.js";

export interface Optimized {
  readonly term: Tensor;
  readonly reports: readonly PassReport[];
}

/** Work that several terms share is rewritten once, and reported for the first. */
function rewriteAll(terms: readonly Optimized[], rewrite: (node: Tensor) => Rewrite | undefined): Optimized[] {
  const copies = new Copies();
  const sorted = sortNodes(terms.map(({ term }) => term));
  let next = 0;
  return terms.map(({ term, reports: earlier }) => {
    const reports = [...earlier];
    while (!copies.get(term)) {
      const node = sorted[next++];
      const copy = copies.rebuild(node);
      const done = rewrite(copy);
      if (done) reports.push({ pass: done.pass, summary: done.summary });
      copies.set(node, done?.node ?? copy);
    }
    return { term: copies.of(term), reports };
  });
}

/** Terms with the same values and derivatives, and what was done to each. */
export function applyDataPasses(terms: readonly Tensor[], passes: Passes): Optimized[] {
  const written = terms.map((term) => ({ term, reports: [] }));
  if (!sortNodes(terms).some(({ op }) => op.kind === "reduce" || op.kind === "matMul")) return written;
  const shrunk = rewriteAll(written, (node) => shrinkSum(node, passes));
  return passes.sparseMatrices ? rewriteAll(shrunk, splitProduct) : shrunk;
}
