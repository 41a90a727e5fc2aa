// What single-site Metropolis learns in warm-up. It is kept by site name and never by state, so that a move and its
// reverse are proposed by the same rule.
import type { Rng } from "../../tensor/random/rng.js";
import { EvidenceOrder } from "./evidence-order.js";
import type { Execution } from "./execution.js";
import type { Keeping } from "./reuse.js";

export interface MoveKind {
  /** A step from the old value, or else a draw from the prior. */
  readonly walks: boolean;
  readonly keeping: Keeping;
}

/** Keeping later values suits those that the data pin down. Redrawing them crosses between priors that hardly overlap. */
const moveKinds: readonly MoveKind[] = [
  { walks: true, keeping: "all" },
  { walks: false, keeping: "all" },
  { walks: true, keeping: "unchanged" },
  { walks: false, keeping: "unchanged" },
  { walks: false, keeping: "none" },
];

/** Best for a random walk in one dimension (Gelman, Roberts and Gilks 1996). */
const targetAcceptance = 0.44;
/** No kind of move is given up, since it may be the only way to a part of the posterior that warm-up missed. */
const leastWeight = 0.01;

/** A running mean that forgets its start, which is far from the posterior. */
class Rate {
  value: number = 0.5;
  private count: number = 1;

  add(value: number): void {
    this.value += (value - this.value) / (++this.count) ** 0.75;
  }
}

export class SiteTuning {
  private readonly successes = new Map(moveKinds.map((kind) => [kind, new Rate()]));
  private readonly steps = new Map<number, { logScale: number; count: number }>();

  /** Each kind in proportion to the square of its success. */
  chooseKind(rng: Rng): MoveKind {
    const weights = moveKinds.map((kind) => leastWeight + this.successes.get(kind)!.value ** 2);
    let left = rng.uniform() * weights.reduce((sum, weight) => sum + weight);
    return moveKinds.find((_, i) => (left -= weights[i]) < 0) ?? moveKinds[0];
  }

  /** One step in eight is on another scale, since a site's spread may differ from branch to branch. */
  step(coordinate: number, rng: Rng): number {
    const spread = rng.uniform() < 1 / 8 ? 2 * rng.normal() : 0;
    return Math.exp((this.steps.get(coordinate)?.logScale ?? 0) + spread) * rng.normal();
  }

  /** `acceptance` is the move's probability of success. Scales follow Robbins and Monro's rule. */
  learn(kind: MoveKind, coordinate: number, acceptance: number): void {
    this.successes.get(kind)!.add(acceptance);
    if (kind !== moveKinds[0]) return;
    const step = this.steps.get(coordinate) ?? { logScale: 0, count: 0 };
    step.logScale += (2 * (acceptance - targetAcceptance)) / Math.sqrt(++step.count);
    this.steps.set(coordinate, step);
  }
}

export class Tuning {
  private readonly sites = new Map<string, SiteTuning>();
  private readonly evidence: EvidenceOrder;
  /** NaN once it has varied. */
  private readonly lengths = new Map<string, number>();

  constructor(evidence: EvidenceOrder = new EvidenceOrder()) {
    this.evidence = evidence;
  }

  of(name: string): SiteTuning {
    if (!this.sites.has(name)) this.sites.set(name, new SiteTuning());
    return this.sites.get(name)!;
  }

  /** Whether a latent has been seen with first axes of different lengths. */
  resizes(name: string): boolean {
    return Number.isNaN(this.lengths.get(name));
  }

  note(run: Execution): void {
    this.evidence.note(run);
    for (const [name, { value }] of run.latents) {
      const [length = 1] = value.shape;
      this.lengths.set(name, (this.lengths.get(name) ?? length) === length ? length : NaN);
    }
  }

  /** Keeping a forecast's value would only hold back its parents. */
  isForecast(name: string): boolean {
    return this.evidence.isForecast(name);
  }
}
