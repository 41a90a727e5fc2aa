import { describeValue, EffigyError } from "../../common/errors.js";
import { groupBy } from "../../common/group.js";
import type { Warning } from "../../common/warning.js";
import type { ScalarSummary } from "../../diagnostics/summarize.js";
import { constant } from "../../tensor/apply.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { FitContents } from "../fit/contents.js";
import { Fit } from "../fit/fit.js";
import type { SiteDraws } from "../fit/site-draws.js";
import { stackSteps } from "../fit/stack-steps.js";

/** Of each value of one element of a site, from its lowest. */
export interface Probabilities {
  readonly site: string;
  readonly low: number;
  readonly probs: readonly number[];
}

export interface Enumerated {
  readonly logEvidence: number;
  readonly probabilities: readonly Probabilities[];
  readonly sites: readonly SiteDraws[];
  readonly warnings: readonly Warning[];
}

function summarize({ low, probs }: Probabilities): ScalarSummary {
  const mean = probs.reduce((sum, p, k) => sum + p * k, 0);
  const variance = probs.reduce((sum, p, k) => sum + p * (k - mean) ** 2, 0);
  const [q5, q50, q95] = [0.05, 0.5, 0.95].map((level) => {
    let below = 0;
    return low + probs.findIndex((p) => (below += p) >= level - 1e-12);
  });
  return {
    mean: low + mean,
    sd: Math.sqrt(variance),
    q5,
    q50,
    q95,
    mcseMean: 0,
    essBulk: NaN,
    essTail: NaN,
    rhat: NaN,
  };
}

/** Sites whose one "draw" is the place of each element in `all`, so that the steps of a sequence join as draws do. */
function placesOf(sites: readonly SiteDraws[], all: readonly Probabilities[]): Map<string, SiteDraws> {
  const byName = groupBy([...all.keys()], (i) => all[i].site);
  const places = sites.map((site) => ({ ...site, values: Float64Array.from(byName.get(site.name) ?? []) }));
  const isListed = ({ name }: SiteDraws): boolean => byName.has(name);
  const listed = places.filter(isListed);
  const whole = new Map(
    stackSteps(places.map((site) => ({ ...site, values: new Float64Array(0) }))).map((site) => [site.name, site]),
  );
  const joined = stackSteps(listed).filter(({ name, shape }) => whole.get(name)?.shape.join() === shape.join());
  return new Map([...listed, ...joined].map((site) => [site.name, site]));
}

/** A fit that also has exact marginals. Its summary is exact for the latents that have one. */
export class ExactFit<Name extends string = string> extends Fit<Name> {
  declare readonly logEvidence: number;
  /** @internal */
  readonly probabilities: readonly Probabilities[];
  readonly #places: ReadonlyMap<string, SiteDraws>;

  /** @internal */
  constructor(contents: FitContents, all: readonly Probabilities[]) {
    const places = placesOf(contents.sites, all);
    const exact = new Map(
      [...places].map(([name, { values }]) => [name, Array.from(values, (i) => summarize(all[i]))]),
    );
    super({ ...contents, exact });
    this.probabilities = all;
    this.#places = places;
  }

  /** The posterior probability of each of `values`. `probs` has the site's shape, and then an axis for the values. */
  marginal(name: Name): { values: number[]; probs: Tensor } {
    const site = this.#places.get(name);
    if (!site) {
      // An unknown name is refused here, with a suggestion.
      this.draws(name);
      throw new EffigyError(
        `Site ${describeValue(name)} was computed or drawn from the enumerated sites, or is in only some runs, so it ` +
          "has only draws.",
      );
    }
    const elements = Array.from(site.values, (i) => this.probabilities[i]);
    const low = elements.reduce((least, element) => Math.min(least, element.low), Infinity);
    const length = elements.reduce((most, element) => Math.max(most, element.low - low + element.probs.length), 0);
    const table = new Float64Array(elements.length * length);
    elements.forEach((element, i) => table.set(element.probs, i * length + element.low - low));
    return { values: Array.from({ length }, (_, k) => low + k), probs: constant(table, [...site.shape, length]) };
  }
}
