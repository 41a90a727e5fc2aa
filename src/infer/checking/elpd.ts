// How well a fitted model would predict new observations: PSIS-LOO and WAIC.
import { shownAs } from "../../common/columns.js";
import { EffigyError } from "../../common/errors.js";
import { count } from "../../common/phrases.js";
import { tailLength } from "../../diagnostics/pareto.js";
import { LeaveOneOut, LikelihoodMoments, totalWithError } from "../../diagnostics/predictive-density.js";
import type { Model } from "../../handlers/effect.js";
import { sizeOf } from "../../tensor/shape.js";
import type { Fit } from "../fit/fit.js";
import { formatWarning } from "../fit/report.js";
import { scalarName } from "../fit/site-draws.js";
import type { Simulation } from "../model/simulate.js";
import type { ElpdEstimate } from "./assessment.js";
import { paretoWarnings, sourceWarnings, varianceWarnings } from "./elpd-warnings.js";
import { evidenceOf } from "./evidence.js";
import { type LikelihoodOptions, openCall } from "./log-likelihood.js";
import { recordedName } from "./observations.js";
import { type Pointwise, pointwiseLikelihood } from "./pointwise.js";
import { checkSameScores } from "./same-data.js";
import { checkSameFit } from "./same-fit.js";

/** The most tail weights held at once, in 128 MB. More observations take more passes over the draws. */
const mostWeights = 2 ** 24;

/** As ArviZ has it: the effective share of the draws for a mean, averaged over the fit's scalars, and 1 for one chain. */
function relativeEfficiency(fit: Fit): number {
  const draws = fit.chains * fit.drawsPerChain;
  const rows = fit.chains > 1 ? fit.summaryOf(fit.sites.filter(({ name }) => name !== recordedName)) : [];
  const shares = rows.map(({ sd, mcseMean }) => (mcseMean > 0 ? (sd / mcseMean) ** 2 / draws : 1));
  return rows.length > 0 ? shares.reduce((sum, share) => sum + share) / rows.length : 1;
}

type Replay = Pick<Simulation<unknown>, "count" | "data">;

/** The observations of a fit, in one list. */
export class Observations {
  readonly count: number;
  private readonly fit: Fit;
  private readonly simulation: Replay;
  private readonly likelihood: Pointwise;
  /** Where each lies among all the elements of the sites, and the number of its site. */
  private readonly places: number[] = [];
  private readonly owners: number[] = [];
  private readonly starts: number[] = [];

  static async of<Data>(fit: Fit, simulation: Simulation<Data>, names?: readonly string[]): Promise<Observations> {
    checkSameFit(fit, simulation);
    return new Observations(fit, simulation, await pointwiseLikelihood(simulation, names));
  }

  private constructor(fit: Fit, simulation: Replay, likelihood: Pointwise) {
    [this.fit, this.simulation, this.likelihood] = [fit, simulation, likelihood];
    let start = 0;
    for (const [k, { shape, elements }] of likelihood.sites.entries()) {
      for (const element of elements) this.owners[this.places.push(start + element) - 1] = k;
      this.starts.push(start);
      start += sizeOf(shape);
    }
    this.count = this.places.length;
    if (this.count < 2) {
      throw new EffigyError(
        `The model has ${count(this.count, "observation")}, so none can be predicted from the others. A vector from a ` +
          "multivariate distribution counts as one: write it as independent elements, given latents, if it has that form.",
      );
    }
    if (tailLength(simulation.count) === 0)
      throw new EffigyError(`The fit has ${count(simulation.count, "draw")}, but more than 20 are needed.`);
  }

  /** The cost of one pass over the draws, in compiled terms. A site that is run eagerly costs hundreds. */
  get work(): number {
    const { compiled, visits } = this.likelihood;
    return this.simulation.count * (compiled ? this.count : 10 * this.count + 500 * visits.length);
  }

  private readonly nameOf = (i: number): string =>
    scalarName(this.likelihood.sites[this.owners[i]], this.places[i] - this.starts[this.owners[i]]);

  private feed(start: number, end: number, tallies: readonly { add(row: Float64Array): void }[]): void {
    const { places } = this;
    const row = new Float64Array(end - start);
    for (let draw = 0; draw < this.simulation.count; draw++) {
      const all = this.likelihood.at(draw);
      for (let i = start; i < end; i++) {
        if (Number.isFinite((row[i - start] = all[places[i]]))) continue;
        throw new EffigyError(
          `The log likelihood of ${this.nameOf(i)} is ${all[places[i]]} at a draw of the fit. An approximation may have ` +
            "left the posterior's support; otherwise, check that these are the model and data that were fitted.",
        );
      }
      for (const tally of tallies) tally.add(row);
    }
  }

  private conclude(
    own: Pick<ElpdEstimate, "method" | "pointwise" | "paretoK" | "warnings">,
    fitted: Float64Array,
  ): ElpdEstimate {
    const { total, standardError } = totalWithError(own.pointwise);
    const { likelihood, fit, simulation } = this;
    return {
      ...own,
      elpd: total,
      standardError,
      effectiveParameters: totalWithError(fitted).total - total,
      sites: likelihood.sites.map(({ name, shape, elements }) => ({
        ...{ name, count: elements.length },
        ...(elements.length < sizeOf(shape) && { elements }),
      })),
      warnings: [...own.warnings, ...likelihood.warnings, ...sourceWarnings(fit, likelihood.sites)],
      evidence: evidenceOf(likelihood, simulation.data),
    };
  }

  private waicFrom(fitted: Float64Array, variances: Float64Array): ElpdEstimate {
    const pointwise = fitted.map((value, i) => value - variances[i]);
    const warnings = varianceWarnings(variances, this.nameOf);
    const estimate = this.conclude({ method: "waic", pointwise, warnings }, fitted);
    checkSameScores(this.fit, estimate, this.nameOf);
    return estimate;
  }

  waic(): ElpdEstimate {
    const moments = new LikelihoodMoments(this.count);
    this.feed(0, this.count, [moments]);
    return this.waicFrom(moments.logMeans(), moments.variances());
  }

  /** WAIC comes free with leave-one-out. */
  both(): { loo: ElpdEstimate; waic: ElpdEstimate } {
    const draws = this.simulation.count;
    const tail = tailLength(draws, relativeEfficiency(this.fit));
    const [pointwise, paretoK, fitted, variances] = Array.from({ length: 4 }, () => new Float64Array(this.count));
    for (let start = 0, end; start < this.count; start = end) {
      end = Math.min(this.count, start + Math.ceil(mostWeights / tail));
      const [moments, weights] = [new LikelihoodMoments(end - start), new LeaveOneOut(end - start, tail)];
      this.feed(start, end, [moments, weights]);
      fitted.set(moments.logMeans(), start);
      variances.set(moments.variances(), start);
      for (let i = start; i < end; i++) ({ elpd: pointwise[i], paretoK: paretoK[i] } = weights.estimate(i - start));
    }
    const warnings = paretoWarnings(paretoK, draws, this.nameOf);
    return {
      loo: this.conclude({ method: "loo", pointwise, paretoK, warnings }, fitted),
      waic: this.waicFrom(fitted, variances),
    };
  }
}

function formatElpd(estimate: ElpdEstimate): string {
  const { method, elpd, standardError, effectiveParameters, pointwise, paretoK, warnings } = estimate;
  const facts = [
    `elpd ${elpd.toFixed(1)} ± ${standardError.toFixed(1)}`,
    `${effectiveParameters.toFixed(1)} effective parameters`,
    count(pointwise.length, "observation"),
    ...(paretoK ? [`Pareto k up to ${paretoK.reduce((most, k) => Math.max(most, k)).toFixed(2)}`] : []),
  ];
  return [`${method}: ${facts.join(", ")}`, ...warnings.map(formatWarning)].join("\n\n");
}

/**
 * Leave-one-out cross-validation without refitting, by Pareto-smoothed importance sampling. `model` and `data` must be
 * those that were fitted. A warning names the observations for which the estimate is unreliable.
 */
export async function loo<Data>(
  model: Model<Data>,
  fit: Fit,
  data?: Data,
  options?: LikelihoodOptions,
): Promise<ElpdEstimate> {
  const observations = await Observations.of(fit, await openCall("loo", model, fit, data, options), options?.sites);
  return shownAs(observations.both().loo, formatElpd);
}

/** The widely applicable information criterion, on the scale of `loo`, which is more robust and says when it fails. */
export async function waic<Data>(
  model: Model<Data>,
  fit: Fit,
  data?: Data,
  options?: LikelihoodOptions,
): Promise<ElpdEstimate> {
  const observations = await Observations.of(fit, await openCall("waic", model, fit, data, options), options?.sites);
  return shownAs(observations.waic(), formatElpd);
}
