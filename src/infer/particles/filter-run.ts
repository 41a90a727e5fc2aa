// Sequential importance resampling (Gordon, Salmond and Smith 1993): advance, weigh, and resample when the weights
// have grown uneven. The batch and the online filter are both this one loop.
import type { Warning } from "../../common/warning.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import { addWeights } from "./launch.js";
import { momentsOf, type SiteMoments } from "./moments.js";
import { degenerateWeights, fewestEffective, uncertainEvidence, undefinedWeights } from "./particle-warnings.js";
import type { Population } from "./population.js";
import { rejuvenate } from "./rejuvenate.js";
import { effectiveSize, Genealogy, normalizeWeights, pickIndices, systematicResample } from "./weights.js";

export interface FilterSettings {
  readonly resampleBelow: number;
  readonly moves: number;
  readonly key: Key;
}

/** A move goes over all the stages so far. Moving only when their number has grown by this factor keeps the cost linear. */
const growthBetweenMoves = 1.3;
/** The evidence's error is read from how families fare. When fewer are left, it is banked and new families begin. */
const fewestFamilies = 30;

export class FilterRun {
  readonly population: Population;
  /** Every site, as it was known at the end of its own stage. */
  readonly filtered: SiteMoments[] = [];
  /** The sites of the latest step or observation, and the statics, as they were known then. */
  latest: SiteMoments[] = [];
  /** The same, of the statics, for every step or observation. */
  readonly staticsByStep: SiteMoments[][] = [];
  /** The effective sample size at each step or observation, before resampling. */
  readonly ess: number[] = [];
  /** For each rejuvenation, the share of moves accepted. */
  readonly acceptance: number[] = [];
  /** How far the latest rejuvenation moved the statics. */
  mobility = 0;
  resamplings = 0;
  /** They sum to 1. */
  weights: Float64Array;
  logEvidence = 0;

  private readonly settings: FilterSettings;
  private readonly rng: Rng;
  /** Since the last resampling. */
  private readonly logWeights: Float64Array;
  private bankedEvidence = 0;
  private bankedVariance = 0;
  private genealogy: Genealogy;
  private founders: Int32Array;
  private stepsAtMove = 0;
  private undefinedCount = 0;
  private readonly lowEss: { name: string; ess: number }[] = [];

  constructor(population: Population, settings: FilterSettings) {
    const { size } = population;
    this.population = population;
    this.settings = settings;
    this.rng = Rng.from(foldKey(settings.key, "resampling").words);
    this.logWeights = new Float64Array(size);
    this.weights = new Float64Array(size).fill(1 / size);
    this.genealogy = new Genealogy(size);
    this.founders = Int32Array.from({ length: size }, (_, i) => i);
  }

  get logEvidenceError(): number {
    return Math.sqrt(this.bankedVariance + this.genealogy.logEvidenceError(this.weights) ** 2);
  }

  /** The effective number of first particles that have descendants. */
  get ancestors(): number {
    const shares = new Float64Array(this.weights.length);
    this.weights.forEach((weight, i) => (shares[this.founders[i]] += weight));
    return effectiveSize(shares);
  }

  get warnings(): Warning[] {
    const advice = "Look for an outlier there; use more particles, or a proposal that looks at the data.";
    return [
      ...undefinedWeights(this.undefinedCount),
      ...degenerateWeights(this.lowEss, advice),
      ...uncertainEvidence(this.logEvidenceError),
    ];
  }

  /** Runs one stage. */
  async advance(): Promise<void> {
    const { population } = this;
    const stage = await population.advance();
    this.undefinedCount += addWeights(this.logWeights, stage);
    const { weights, logMean } = normalizeWeights(this.logWeights);
    [this.weights, this.logEvidence] = [weights, this.bankedEvidence + logMean];
    population.weigh?.(weights);
    const own = stage.columns.map((column) => momentsOf(column, weights));
    for (const moments of own) this.filtered.push(moments);
    if (!stage.endsStep && stage.weighedBy === undefined) return;

    const movable = population.statics();
    const statics = [...movable, ...population.computedStatics()].map((column) => momentsOf(column, weights));
    const ess = effectiveSize(weights);
    this.latest = [...statics, ...own];
    this.staticsByStep.push(statics);
    const steps = this.ess.push(ess);
    if (ess < Math.min(fewestEffective, population.size / 10))
      this.lowEss.push({ name: stage.weighedBy ?? `step ${steps - 1}`, ess });
    if (ess >= this.settings.resampleBelow * population.size) return;

    this.resample();
    if (movable.length === 0 || this.settings.moves === 0 || steps < growthBetweenMoves * this.stepsAtMove) return;
    this.stepsAtMove = steps;
    const { acceptance, mobility } = await rejuvenate(population, this.settings.moves, this.rng);
    this.acceptance.push(acceptance);
    this.mobility = mobility;
  }

  private resample(): void {
    const { weights, population } = this;
    const parents = systematicResample(weights, population.size, this.rng);
    if (this.genealogy.families(weights) < Math.min(fewestFamilies, population.size / 20)) {
      this.bankedVariance = this.logEvidenceError ** 2;
      this.genealogy = new Genealogy(population.size);
    } else this.genealogy.record(weights, parents);
    population.resample(parents);
    this.founders = pickIndices(this.founders, parents);
    this.bankedEvidence = this.logEvidence;
    this.logWeights.fill(0);
    weights.fill(1 / population.size);
    this.resamplings++;
  }
}
