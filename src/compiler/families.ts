// The formulas that come from one `elementwise` function, which are its results and their derivatives, have most of
// their work in common. Simplified as one graph they share those nodes, and a back end computes each once.
import type { Formula } from "../tensor/formula.js";
import { callGraph, dependentNodes, type Graph } from "../tensor/graph.js";
import type { Tensor } from "../tensor/tensor.js";

/** Fusion cuts a kernel at 256 nodes and stores what crosses the cut, so a longer family must stay in one piece. */
const largestInlined = 160;

export interface JoinedFormula {
  /** The same function. Its graph has the inputs, and many of the nodes, of the others in its family. */
  readonly formula: Formula;
  /** Whether the whole family is short enough to be written out, given which operands are data. */
  fitsKernel(operands: readonly Tensor[]): boolean;
}

/** Joins the members of each family that are among `nodes`. */
export function joinFamilies(nodes: readonly Tensor[], simplify: (graph: Graph) => Graph): Map<Formula, JoinedFormula> {
  const families = new Map<object, Set<Formula>>();
  for (const { op } of nodes) {
    if (op.kind !== "formula" || !op.formula.family) continue;
    families.set(op.formula.family, (families.get(op.formula.family) ?? new Set<Formula>()).add(op.formula));
  }
  const joined = new Map<Formula, JoinedFormula>();
  for (const [...members] of families.values()) {
    const { inputs } = members[0].graph();
    const { outputs } = simplify({ inputs, outputs: members.flatMap((member) => callGraph(member.graph(), inputs)) });
    const fitsKernel = (operands: readonly Tensor[]): boolean => {
      const work = dependentNodes({ inputs: inputs.filter((_, i) => !operands[i].isConcrete), outputs });
      return work.length <= largestInlined;
    };
    members.forEach((member, i) => {
      const graph = { inputs, outputs: [outputs[i]] };
      joined.set(member, { formula: { ...member, graph: () => graph }, fitsKernel });
    });
  }
  return joined;
}
