// What happened to a chain's moves, and the warnings that follow from it.
import { count, joinWords, plural } from "../../common/phrases.js";
import { sharedWarnings, type Warning } from "../../common/warning.js";
import type { VisitedSite } from "./execution.js";
import { describeFailure } from "./first-run.js";
import type { Move } from "./single-site.js";

export class ChainRecord {
  moves: number = 0;
  accepted: number = 0;
  /** Proposals whose log density was NaN, and the site at fault in the first. */
  undefinedRuns: number = 0;
  fault: VisitedSite | undefined;
  /** Those that every run gave. */
  modelWarnings: readonly Warning[] | undefined;
  hasContinuousLatent: boolean = false;

  note({ state, accepted, proposed }: Move): void {
    if (this.moves++ === 0)
      this.hasContinuousLatent = [...state.latents.values()].some(({ effect }) => effect.dist.support.bijector);
    this.accepted += Number(accepted);
    this.modelWarnings = sharedWarnings(this.modelWarnings, state.warnings);
    if (!proposed || !Number.isNaN(proposed.logDensity)) return;
    this.undefinedRuns++;
    this.fault ??= proposed.sites[proposed.sites.length - 1];
  }
}

function undefinedDensity(records: readonly ChainRecord[]): Warning[] {
  const fault = records.find(({ fault }) => fault)?.fault;
  const total = (part: "moves" | "undefinedRuns"): number => records.reduce((sum, record) => sum + record[part], 0);
  // The widest steps overflow now and then.
  if (!fault || total("undefinedRuns") <= 0.002 * total("moves")) return [];
  const message =
    `The log density was undefined in ${count(total("undefinedRuns"), "proposal")}, so the draws leave that part of ` +
    `the model out. In the first, ${describeFailure(fault)}`;
  return [{ code: "undefined-density", message, variables: [fault.effect.name] }];
}

/** A discrete posterior may really have one value, but a continuous one does not. */
function stuckChains(records: readonly ChainRecord[]): Warning[] {
  const stuck = records.flatMap((record, chain) =>
    record.hasContinuousLatent && record.accepted < record.moves / 100 ? [chain] : [],
  );
  if (stuck.length === 0) return [];
  const message =
    `Under 1% of moves were accepted in ${plural(stuck.length, "chain")} ${joinWords(stuck)}, so the draws say ` +
    "little. Raise warmup, or loosen whatever ties latents so tightly that none can move alone.";
  return [{ code: "low-acceptance", message, variables: [] }];
}

export function recordWarnings(records: readonly ChainRecord[]): Warning[] {
  const ofModel = records.map(({ modelWarnings }) => modelWarnings ?? []).reduce(sharedWarnings);
  return [...ofModel, ...undefinedDensity(records), ...stuckChains(records)];
}
