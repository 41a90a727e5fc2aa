// Elimination works on scalars: each element of each discrete latent is a variable, and is known by its number.
import { EffigyError } from "../../common/errors.js";
import { formatCount } from "../../common/phrases.js";
import { scalarName } from "../fit/site-draws.js";
import type { Latent } from "../model/traced-model.js";

export interface Variable {
  readonly latent: Latent;
  readonly element: number;
  readonly low: number;
  readonly high: number;
  /** The length of its axis in a table. The elements of a site share one, so some may have positions to spare. */
  readonly size: number;
}

/** The numbers of some variables. */
export type Scope = readonly number[];

/** The most entries that the tables of one model may hold together. */
export const mostEntries = 20_000_000;

export class CannotSumOut extends EffigyError {
  readonly site: string;
  readonly reason: string;

  constructor({ effect }: Latent, reason: string) {
    super(
      `Site "${effect.name}" (${effect.dist.name}) is discrete, and cannot be summed out because ${reason}. ` +
        "Fit the model with gibbs, metropolis or particleFilter, which draw such sites, or fix the site with condition.",
    );
    this.site = effect.name;
    this.reason = reason;
  }
}

export function nameOf({ latent: { effect, value }, element }: Variable): string {
  return scalarName({ name: effect.name, shape: value.shape }, element);
}

/** Counts the entries of tables before they are made, so that a refusal is quick. */
export class Budget {
  private spent = 0;

  spend(entries: number, culprit: Variable, tiedTogether: number | string): void {
    if ((this.spent += entries) <= mostEntries) return;
    const cause = tiedTogether === 1 ? "" : `the model ties ${tiedTogether} discrete values together, and `;
    throw new CannotSumOut(
      culprit.latent,
      `${cause}the tables would pass the limit of ${formatCount(mostEntries)} entries`,
    );
  }
}
