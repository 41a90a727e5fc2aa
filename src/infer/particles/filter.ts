import { describeValue, EffigyError } from "../../common/errors.js";
import { checkInteger } from "../../common/options.js";
import type { Warning } from "../../common/warning.js";
import type { Effect, Model, SiteName } from "../../handlers/effect.js";
import { checkModel } from "../../handlers/perform.js";
import { wholeName, nameAtStep } from "../../handlers/step-names.js";
import { foldKey } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import { UnknownValueError } from "../../tensor/read.js";
import { type FitContents, refuseEmpty, withoutGradients } from "../fit/contents.js";
import { Fit } from "../fit/fit.js";
import { Pacer } from "../mcmc/pacer.js";
import { FilterRun } from "./filter-run.js";
import { type Proposal, withProposal } from "./guided.js";
import { type Launch, launch, type ParticleOptions } from "./launch.js";
import { type Moments, refuseName, type SiteMoments, stackMoments } from "./moments.js";
import { degeneratePaths } from "./particle-warnings.js";
import { systematicResample } from "./weights.js";

/** The options of a particle filter. */
export interface FilterOptions<Data = never> extends ParticleOptions<Data> {
  /** Draws latents of a step in place of their priors, as in `function* (state, row, index, latents) { … }`. */
  readonly proposal?: Proposal;
  /** Resamples when the effective sample size is below this share of the particles. Default 0.5. */
  readonly resampleBelow?: number;
  /** Metropolis moves of the static latents in each rejuvenation. Default 3, or for a dynamic model 1. */
  readonly moves?: number;
  /** `total` counts the steps that are known to come, and so may grow. */
  readonly onProgress?: (progress: { phase: "filtering"; completed: number; total: number }) => void;
}

/** The draws are whole paths given all the data, and so smoothed. */
export class FilterFit<Name extends string = string> extends Fit<Name> {
  /** @internal */
  readonly moments: readonly SiteMoments[];

  /** @internal */
  constructor(contents: FitContents, filtered: readonly SiteMoments[]) {
    super(contents);
    this.moments = filtered;
  }

  /** A site's moments at each step, given the data up to that step, with shape `[steps, ...its own]`. */
  filtered(name: Name): Moments {
    const steps = this.moments.filter((site) => site.name !== name && wholeName(site.name) === name);
    if (steps.length > 0) return stackMoments(steps);
    const { mean, sd } =
      this.moments.findLast((site) => site.name === name) ?? refuseName("The fit", name, this.moments);
    return { mean, sd };
  }
}

/** A static has no steps of its own, so it is given those of the filter. */
function filteredMoments({ filtered, staticsByStep }: FilterRun, statics: ReadonlySet<string>): SiteMoments[] {
  const stepped = new Set(filtered.filter(({ name }) => !statics.has(name)).map(({ name }) => wholeName(name)));
  const isTracked = ({ name }: SiteMoments): boolean => statics.has(name) && !stepped.has(wholeName(name));
  const tracked = staticsByStep.flatMap((step, index) =>
    step.filter(isTracked).map((site) => ({ ...site, name: nameAtStep(site.name, index) })),
  );
  return [...filtered.filter((site) => !isTracked(site)), ...tracked];
}

/** By default: the particles of the first run, and the most that a second may have, and may draw or weigh in all. */
const budgets = {
  compiled: { first: 20_000, most: 200_000, values: 16e6 },
  eager: { first: 1000, most: 5000, values: 30_000 },
};
const wantedError = 0.04;

/** The particles for a second run, if that is affordable and would have at least twice as many as the first. */
function particlesAfter({ population, logEvidenceError, filtered, ess }: FilterRun): number | undefined {
  const { size, isCompiled } = population;
  const budget = budgets[isCompiled ? "compiled" : "eager"];
  const width = filtered.reduce((sum, { mean }) => sum + mean.size, ess.length);
  const wanted = size * (logEvidenceError / wantedError) ** 2;
  const times = Math.floor(Math.min(wanted, budget.most, budget.values / width) / size);
  return times >= 2 ? times * size : undefined;
}

/** Starts a filter on a model as compiled particles, and again as eager ones if the model turns out to be dynamic. */
export class Filtering {
  readonly launch: Launch;
  private readonly options: FilterOptions;
  private kind: "compiled" | "eager" = "compiled";
  private particles: number | undefined;

  private constructor(started: Launch, options: FilterOptions) {
    this.launch = started;
    this.options = options;
    this.particles = options.particles;
  }

  static async read(method: string, model: Model<never>, data: unknown, given?: FilterOptions): Promise<Filtering> {
    const started = await launch(method, ["proposal", "resampleBelow", "moves", "onProgress"], [model, data, given]);
    const { proposal, resampleBelow = 0, moves = 0 } = given ?? {};
    if (proposal !== undefined) checkModel('The option "proposal"', proposal);
    checkInteger('The option "moves"', moves, 0);
    if (!(typeof resampleBelow === "number" && resampleBelow >= 0 && resampleBelow <= 1))
      throw new EffigyError(`The option "resampleBelow" must be from 0 to 1, but is ${describeValue(resampleBelow)}.`);
    return new Filtering(started, given ?? {});
  }

  /** Advances `run`, or a new one, until it has that status or the model ends. */
  async advance(model: Model<unknown>, until: "outOfRows" | "ended", given?: FilterRun): Promise<FilterRun> {
    const run = given ?? this.start(model, until === "ended");
    const { signal, onProgress } = this.options;
    const pacer = new Pacer({ signal });
    try {
      while (run.population.status !== "ended" && run.population.status !== until) {
        await run.advance();
        const completed = run.ess.length;
        onProgress?.({ phase: "filtering", completed, total: completed + run.population.stepsLeft });
        await pacer.pauseIfDue();
      }
      return run;
    } catch (error) {
      if (!(error instanceof UnknownValueError) || this.kind === "eager") throw error;
      this.kind = "eager";
      return this.advance(model, until);
    }
  }

  /** Unless the number of particles was given, a run whose evidence is too rough serves as a trial for a larger one. */
  async fit<Name extends string>(model: Model<unknown>, known: readonly Warning[] = []): Promise<FilterFit<Name>> {
    let run = await this.advance(model, "ended");
    if (this.particles === undefined && (this.particles = particlesAfter(run)))
      run = await this.advance(model, "ended");
    return this.fitOf(run, known);
  }

  async fitOf<Name extends string>(run: FilterRun, known: readonly Warning[] = []): Promise<FilterFit<Name>> {
    const { population, logEvidence, logEvidenceError, ancestors, ess, resamplings, acceptance } = run;
    const { seed, key } = this.launch;
    const draws = this.options.draws ?? Math.min(1000, population.size);
    const { warnings, isAncestral, ...drawn } = await population.draws(
      systematicResample(run.weights, draws, Rng.from(foldKey(key, "draws").words)),
    );
    const sites = await this.launch.complete(drawn.sites, draws);
    refuseEmpty(sites);
    const statics = new Set(run.staticsByStep.at(-1)?.map(({ name }) => name));
    const doubts = degeneratePaths(sites, { ancestors, statics, isAncestral, mobility: run.mobility });
    return new FilterFit(
      {
        ...{ seed, sites, logEvidence, logEvidenceError, chains: 1, drawsPerChain: draws },
        diagnostics: {
          ...{ method: "particleFilter", particles: population.size, compiled: population.isCompiled },
          ...{ ess, ancestors, resamplings, acceptance },
          ...withoutGradients,
          warnings: [...known, ...warnings, ...run.warnings, ...doubts],
        },
      },
      filteredMoments(run, statics),
    );
  }

  private start(model: Model<unknown>, smooths: boolean): FilterRun {
    const { kind, launch: started } = this;
    const { proposal, resampleBelow = 0.5, moves = kind === "compiled" ? 3 : 1 } = this.options;
    const particles = this.particles ?? budgets[kind].first;
    const population = started.populate(proposal ? withProposal(model, proposal) : model, kind, particles, smooths);
    return new FilterRun(population, { resampleBelow, moves, key: started.key });
  }
}

/**
 * Runs many copies of a model side by side, weighs them by each observation, and resamples. It needs no gradients, so
 * latents may be discrete and the model dynamic.
 */
export async function particleFilter<Data, Yielded extends Effect>(
  model: Model<Data, Yielded>,
  data?: Data,
  options?: FilterOptions<NoInfer<Data>>,
): Promise<FilterFit<SiteName<Yielded, "sample" | "deterministic">>> {
  const filtering = await Filtering.read("particleFilter", model, data, options);
  return filtering.fit(filtering.launch.model);
}
