// One chain: a random-walk step given the brightness, then a sweep of the brightness given the position.
import type { Rng } from "../../tensor/random/rng.js";
import type { Curvature } from "../optimize/curvature.js";
import type { BoundedPosterior, Place } from "./bound.js";
import { Brightness, type Stratum } from "./brightness.js";

/** The best for a random walk in many dimensions (Roberts, Gelman and Gilks 1997). */
const targetAcceptance = 0.234;

/** log(eˣ − 1) */
function logExpm1(x: number): number {
  return x > 40 ? x : Math.log(Math.expm1(x));
}

export class FireflyChain {
  current: Place;
  /** Since the chain began, or since they were last set to 0. */
  readonly counts = { sweeps: 0, accepted: 0, bright: 0, terms: 0 };
  private readonly posterior: BoundedPosterior;
  private readonly curvature: Curvature;
  private readonly rng: Rng;
  private readonly brightness: Brightness;
  private proposal: Place;
  /** In units of the Laplace approximation. */
  private stride: number;

  constructor(posterior: BoundedPosterior, strata: readonly Stratum[], curvature: Curvature, start: Place, rng: Rng) {
    this.posterior = posterior;
    this.curvature = curvature;
    this.rng = rng;
    this.current = start;
    this.proposal = posterior.placeAt(start.position.slice());
    this.stride = 2 / Math.sqrt(start.position.length);
    this.brightness = new Brightness(strata, this.logOddsHere, rng);
  }

  sweep(isTuning: boolean): void {
    const { counts, brightness } = this;
    const accepted = Number(this.walk());
    brightness.sweep(this.logOddsHere, this.rng);
    counts.sweeps++;
    counts.accepted += accepted;
    counts.bright += brightness.rows.length;
    if (isTuning) this.stride *= Math.exp((accepted - targetAcceptance) / (10 + counts.sweeps) ** 0.6);
  }

  private readonly logOddsHere = (row: number): number => {
    this.counts.terms++;
    return logExpm1(this.posterior.gap(row, this.current));
  };

  private walk(): boolean {
    const { posterior, current, proposal, brightness, rng } = this;
    const { position } = proposal;
    rng.fillNormal(position);
    this.curvature.color(position);
    for (let i = 0; i < position.length; i++) position[i] = current.position[i] + this.stride * position[i];
    posterior.evaluate(proposal);
    const logOdds = brightness.rows.map((row) => logExpm1(posterior.gap(row, proposal)));
    this.counts.terms += logOdds.length;
    let logRatio = proposal.logBound - current.logBound;
    for (let i = 0; i < logOdds.length; i++) logRatio += logOdds[i] - brightness.logOdds[i];
    if (!(Math.log(rng.uniform()) < logRatio && logRatio < Infinity)) return false;
    [this.current, this.proposal, brightness.logOdds] = [proposal, current, logOdds];
    return true;
  }
}
