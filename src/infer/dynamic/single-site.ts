// Metropolis-Hastings over runs of a model (Wingate, Stuhlmüller and Goodman 2011). A move changes one cell of one
// latent and runs the model again. Later latents keep their values or are drawn afresh, and may appear or vanish.
import type { Model, SampleEffect } from "../../handlers/effect.js";
import type { Rng } from "../../tensor/random/rng.js";
import type { Tensor } from "../../tensor/tensor.js";
import { execute, type Execution, isEvidence, type VisitedSite } from "./execution.js";
import { coordinateCount, redrawCell, stepFrom } from "./proposals.js";
import { relabel } from "./relabel.js";
import { type Carried, carry, freshLogDensity, sameValues } from "./reuse.js";
import { Tuning } from "./tuning.js";

export interface Move {
  /** The run after the move, which is the one before it unless `accepted`. */
  readonly state: Execution;
  /** Whether the state changed. */
  readonly accepted: boolean;
  /** The run that a change to one site led to, if there was one. */
  readonly proposed?: Execution;
}

/** A forecast is drawn afresh whenever an earlier site moves, so it needs few moves of its own. */
const forecastWeight = 0.1;
/** Of the moves of a site whose length varies. */
const relabelShare = 0.1;

export class SingleSiteKernel<Data> {
  private readonly model: Model<Data>;
  private readonly data: Data;
  private readonly tuning: Tuning;

  constructor(model: Model<Data>, data: Data, tuning: Tuning = new Tuning()) {
    [this.model, this.data, this.tuning] = [model, data, tuning];
  }

  /** The sum of the weights by which a move chooses its site: about the number of values that can move. */
  totalWeight({ latents }: Execution): number {
    let total = 0;
    for (const site of latents.values()) total += this.weightOf(site);
    return total;
  }

  /** One move from a possible run. It leaves the posterior as it is, unless it is `learning`. */
  move(state: Execution, rng: Rng, learning: boolean = false): Move {
    const weight = this.totalWeight(state);
    let left = rng.uniform() * weight;
    const site = [...state.latents.values()].find((latent) => (left -= this.weightOf(latent)) < 0);
    if (!site) return { state, accepted: false };
    const { effect, value: old } = site;
    const resizes = (name: string): boolean => this.tuning.resizes(name);
    if (old.shape[0] > 1 && resizes(effect.name) && rng.uniform() < relabelShare) {
      const proposed = relabel({ model: this.model, data: this.data, state }, old.length, resizes, rng);
      const logOdds = (proposed?.logDensity ?? NaN) - state.logDensity;
      const accepted = Number.isFinite(logOdds) && Math.log(rng.uniform()) < logOdds;
      return { state: accepted ? proposed! : state, accepted };
    }
    const tuning = this.tuning.of(effect.name);
    const kind = tuning.chooseKind(rng);
    const coordinate = rng.below(kind.walks ? coordinateCount(effect, old) : old.size);
    const { value, logRatio } = kind.walks
      ? stepFrom(effect, old, coordinate, tuning.step(coordinate, rng), rng)
      : redrawCell(effect, old, coordinate, rng);
    if (Number.isNaN(logRatio) || (kind.keeping !== "none" && sameValues(value, old))) {
      if (learning) tuning.learn(kind, coordinate, 0);
      return { state, accepted: false };
    }

    const carried: Carried[] = [];
    const choose = (later: SampleEffect): Tensor => {
      if (later.name === effect.name) return value;
      const keeping = this.tuning.isForecast(later.name) ? "none" : kind.keeping;
      carried.push(carry(state.latents.get(later.name), later, keeping, rng));
      return carried[carried.length - 1].value;
    };
    const proposed = execute(this.model, this.data, choose, state.sites.slice(0, state.sites.indexOf(site)));

    let acceptance = 0;
    if (Number.isFinite(proposed.logDensity)) {
      // The reverse move must choose this site from among the new run's, and draw afresh the latents that vanished.
      let logOdds = proposed.logDensity - state.logDensity + logRatio + Math.log(weight / this.totalWeight(proposed));
      for (const latent of carried) logOdds += latent.logRatio();
      for (const [name, latent] of state.latents) if (!proposed.latents.has(name)) logOdds += freshLogDensity(latent);
      acceptance = Math.min(1, Math.exp(logOdds)) || 0;
    }
    if (learning) {
      tuning.learn(kind, coordinate, sameValues(value, old) ? 0 : acceptance);
      // A run that was cut short does not show what follows its sites.
      if (acceptance > 0 || isEvidence(proposed.sites[proposed.sites.length - 1].effect)) this.tuning.note(proposed);
    }
    const accepted = rng.uniform() < acceptance;
    return { state: accepted ? proposed : state, accepted, proposed };
  }

  private weightOf({ effect, value }: VisitedSite): number {
    return value.size > 0 && this.tuning.isForecast(effect.name) ? forecastWeight : value.size;
  }
}
