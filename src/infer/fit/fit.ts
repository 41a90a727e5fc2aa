import { describeValue, EffigyError } from "../../common/errors.js";
import { suggestName } from "../../common/names.js";
import { Summarizer } from "../../diagnostics/summarize.js";
import { constant } from "../../tensor/apply.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { DrawStatistics } from "../mcmc/chain-result.js";
import type { Diagnostics, FitContents, SiteSummary, SummaryRow } from "./contents.js";
import { summarizePresent } from "./partial-summary.js";
import { formatReport } from "./report.js";
import { mapScalars, scalarName, type SiteDraws } from "./site-draws.js";
import { stackSteps } from "./stack-steps.js";
import { warningsAbout } from "./warnings.js";

/** Equally weighted draws of a model's sites, in the user's own variables, with the reasons to doubt them. */
export class Fit<Name extends string = string> {
  /** The sites that have draws, in program order. */
  readonly names: readonly Name[];
  readonly chains: number;
  readonly drawsPerChain: number;
  /** Passing this as `seed` repeats the run. */
  readonly seed: number;
  /** The log marginal likelihood, where the method estimates it. */
  readonly logEvidence: number | undefined;
  /** The Monte Carlo standard error of `logEvidence`, where the method estimates it. */
  readonly logEvidenceError: number | undefined;

  /** @internal The sites as the model names them, with each step of a sequence apart. */
  readonly modelSites: readonly SiteDraws[];

  readonly #contents: FitContents;
  readonly #byName: ReadonlyMap<string, SiteDraws>;
  readonly #summaries = new Map<SiteDraws, SiteSummary>();
  #summarizer: Summarizer | undefined;
  #diagnostics: Diagnostics | undefined;

  /** @internal */
  constructor(contents: FitContents) {
    const sites = stackSteps(contents.sites);
    this.modelSites = contents.sites;
    this.names = sites.map((site) => site.name as Name);
    this.chains = contents.chains;
    this.drawsPerChain = contents.drawsPerChain;
    this.seed = contents.seed;
    this.logEvidence = contents.logEvidence;
    this.logEvidenceError = contents.logEvidenceError;
    this.#contents = { ...contents, sites };
    this.#byName = new Map([...contents.sites, ...sites].map((site) => [site.name, site]));
  }

  /** @internal */
  get sites(): readonly SiteDraws[] {
    return this.#contents.sites;
  }

  /** @internal What the constructor was given. */
  get contents(): FitContents {
    return { ...this.#contents, sites: this.modelSites };
  }

  /** @internal */
  get superchains(): number | undefined {
    return this.#contents.superchains;
  }

  /** The draws of one site, with shape `[chains, draws, ...its own]`. For a site in a sequence, the steps come next. */
  draws(name: Name): Tensor {
    const site = this.#site(name, this.#byName.get(name));
    return constant(site.values, [this.chains, this.drawsPerChain, ...site.shape]);
  }

  /** For a method with particles: those that the draws were resampled from, `[particles, ...]`, and their weights. */
  get particles(): { readonly weights: Tensor; values(name: Name): Tensor } | undefined {
    if (this.#contents.weighted === undefined) return undefined;
    const { sites: steps, weights } = this.#contents.weighted;
    const sites = [...steps, ...stackSteps(steps)];
    return {
      weights: constant(weights, [weights.length]),
      values: (name) => {
        const { values, shape } = this.#site(
          name,
          sites.find((site) => site.name === name),
        );
        return constant(values, [weights.length, ...shape]);
      },
    };
  }

  #site(name: Name, found: SiteDraws | undefined): SiteDraws {
    if (found !== undefined) return found;
    const hint = suggestName(String(name).replace(/\[.*\]$/, ""), this.names);
    throw new EffigyError(`The fit has no site named ${describeValue(name)}. ${hint}`);
  }

  /** One row for each scalar of each site. */
  summary(): SummaryRow[] {
    return this.summaryOf(this.sites);
  }

  /** @internal */
  summaryOf(sites: readonly SiteDraws[]): SummaryRow[] {
    return sites.flatMap((site) => this.#summarize(site).rows);
  }

  /** The warnings, and the figures that the method keeps about its run. */
  get diagnostics(): Diagnostics {
    return (this.#diagnostics ??= {
      ...this.#contents.diagnostics,
      ...(this.logEvidence !== undefined && { logEvidence: this.logEvidence }),
      ...(this.logEvidenceError !== undefined && { logEvidenceError: this.logEvidenceError }),
      warnings: warningsAbout(this.#contents, (site) => this.#summarize(site)),
    });
  }

  /** For each site that the method reparameterized, the weight of each element: 1 is centered and 0 non-centered. */
  get centering(): { readonly [Site in Name]?: Tensor } {
    const weights = [...(this.#contents.centering ?? [])];
    return Object.fromEntries(
      weights.map(([name, values]) => [name, constant(values, this.#byName.get(name)!.shape)]),
    ) as {
      [Site in Name]?: Tensor;
    };
  }

  /** For each chain, what the sampler noted at each draw. Empty if no sampler ran. */
  get drawStatistics(): readonly DrawStatistics[] {
    return this.#contents.sampler?.statistics ?? [];
  }

  toJSON(): { summary: SummaryRow[]; diagnostics: Diagnostics } {
    return { summary: this.summary(), diagnostics: this.diagnostics };
  }

  /** The summary as a table, then the warnings. */
  toString(): string {
    return this.report("summary() has them all");
  }

  /** @internal `whereAllAre` ends the line that stands for rows left out. */
  report(whereAllAre: string): string {
    const summaries = this.sites.map((site) => this.#summarize(site));
    return formatReport({ ...this.#contents, diagnostics: this.diagnostics }, summaries, whereAllAre);
  }

  /** @internal */
  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return this.toString();
  }

  #summarize(site: SiteDraws): SiteSummary {
    let summary = this.#summaries.get(site);
    if (summary === undefined) {
      const summarizer = (this.#summarizer ??= new Summarizer(this.chains, this.drawsPerChain, this.superchains));
      const unjudged = hasRhat(this.#contents) ? {} : { rhat: NaN };
      const figures = (draws: Float64Array): Omit<SummaryRow, "name"> =>
        site.varies ? summarizePresent(draws, summarizer) : summarizer.summarize(draws);
      const exact = this.#contents.exact?.get(site.name)?.map((row, i) => ({ name: scalarName(site, i), ...row }));
      summary = {
        site,
        rows: exact ?? mapScalars(site, (name, draws) => ({ name, ...figures(draws), ...unjudged })),
      };
      this.#summaries.set(site, summary);
    }
    return summary;
  }
}

/** Where there are no chains or runs to compare, an R-hat near 1 would pass for a clean bill of health. */
function hasRhat({ diagnostics, chains }: FitContents): boolean {
  switch (diagnostics.method) {
    case "svi":
    case "laplace":
    case "pathfinder":
    case "importance":
      return false;
    case "smc":
    case "particleFilter":
    case "sgdEnsemble":
      return chains > 1;
    default:
      return true;
  }
}
