// What `explain` says about discrete latents.
import { formatCount } from "../../common/phrases.js";
import type { Stages } from "../model/stages.js";
import type { TracedModel } from "../model/traced-model.js";
import { type Marginal, type Sum, sumOut } from "./sum-out.js";
import { CannotSumOut, nameOf } from "./variables.js";

export interface EliminationReport {
  /** Every element of every discrete latent, in the order in which they are summed out. Empty after a refusal. */
  readonly order: readonly string[];
  /** The most values that one step ranges over. */
  readonly largestTable?: { readonly variables: readonly string[]; readonly entries: number };
  /** The error that a gradient-based method would give. */
  readonly refusal?: string;
}

function reportOf(sums: readonly Sum[]): EliminationReport {
  const order: string[] = [];
  let largestTable: EliminationReport["largestTable"];
  for (const { elimination } of sums) {
    const named = (v: number): string => nameOf(elimination.variables[v]);
    for (const clique of elimination.cliques) {
      order.push(named(clique[0]));
      const entries = elimination.entriesOf(clique);
      if (entries > (largestTable?.entries ?? 0)) largestTable = { variables: clique.map(named), entries };
    }
  }
  return { order, largestTable };
}

export function explainElimination(
  written: TracedModel,
  stages: Stages,
): { marginal: Marginal; elimination?: EliminationReport } {
  try {
    const marginal = sumOut(written, stages);
    return { marginal, elimination: marginal.sums.length > 0 ? reportOf(marginal.sums) : undefined };
  } catch (error) {
    if (!(error instanceof CannotSumOut)) throw error;
    return { marginal: sumOut(written, stages, []), elimination: { order: [], refusal: error.message } };
  }
}

function abridge(names: readonly string[]): string {
  return (names.length > 10 ? [...names.slice(0, 6), "…", ...names.slice(-2)] : names).join(", ");
}

export function formatElimination({ order, largestTable, refusal }: EliminationReport): string {
  if (!largestTable) return refusal ?? "The discrete latents are empty.";
  const values = order.length === 1 ? "1 discrete value is" : `${formatCount(order.length)} discrete values are`;
  return (
    `${values} summed out, in the order ${abridge(order)}.\n` +
    `The largest table has ${formatCount(largestTable.entries)} entries, over ${abridge(largestTable.variables)}.`
  );
}
