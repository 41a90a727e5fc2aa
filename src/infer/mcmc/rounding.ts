// Whether float32 is good enough for a posterior. Acceptance depends only on differences of log density, so an error
// that is the same everywhere does no harm, however large.
import { EffigyError } from "../../common/errors.js";
import type { Warning } from "../../common/warning.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import type { Target } from "../target.js";
import { type BatchDensity, deviceOf } from "./batch-density.js";
import { evaluatedAt, isUsable, type Point, pointAt } from "./point.js";
import { evaluatePoints } from "./point-batch.js";

/** A chain's position, and how far a leapfrog step moves each coordinate. */
export interface Probe {
  readonly position: Float64Array;
  readonly stride: Float64Array;
}

export type Occasion = "at the start" | "after warm-up";

const pairs = 32;
/** An error of this size in a log acceptance ratio misweighs regions of the posterior by several percent. */
const tolerance = 0.1;
/** Far out in the tails, where chains may start, the log density changes by so much that a share of it is no matter. */
const shareAtStart = 1e-4;

/** Compares a device with float64, and keeps the worst that it finds. Off a device it does nothing. */
export class RoundingCheck {
  /** In both precisions. */
  gradients: number = 0;
  private readonly target: Target;
  private readonly rng: Rng;
  private worst = { error: 0, when: "" };

  constructor(target: Target, key: Key) {
    this.target = target;
    this.rng = Rng.from(foldKey(key, "rounding").words);
  }

  /** Refuses starts that only float32 cannot evaluate. `points` hold the device's values. */
  checkFinite(points: readonly Point[]): void {
    const device = deviceOf(this.target);
    if (device === undefined || points.every(isUsable)) return;
    throw new EffigyError(
      `Where a chain starts, the density and its gradient are finite in float64 but not in the float32 of the ` +
        `${device.name} back end. Rescale the data and the latents, give another init, or leave out the option "backend".`,
    );
  }

  async compare(batch: BatchDensity, probes: readonly Probe[], when: Occasion): Promise<void> {
    if (deviceOf(this.target) === undefined) return;
    const chosen = Array.from({ length: pairs }, (_, i) => probes[Math.floor((i * probes.length) / pairs)]);
    const exact = chosen
      .flatMap(({ position, stride }) => [position, position.map((x, i) => x + stride[i] * this.rng.normal())])
      .map((position) => evaluatedAt(position, this.target.density));
    const rounded = exact.map(({ position }) => pointAt(position));
    await evaluatePoints(batch, rounded);
    this.gradients += 2 * exact.length;

    const errors = chosen.flatMap(({ stride }, pair) => {
      const [from, to] = [2 * pair, 2 * pair + 1];
      const change = exact[to].logDensity - exact[from].logDensity;
      // A move that would be rejected in any precision says nothing.
      if (!isUsable(exact[to]) || change < -1000) return [];
      const ofDensity = Math.abs(rounded[to].logDensity - rounded[from].logDensity - change);
      // A wrong gradient shows in the energy as the work that it does along the step.
      const work = stride.map((length, i) => length * (rounded[from].gradient[i] - exact[from].gradient[i]));
      const error = Math.max(ofDensity, Math.sqrt(work.reduce((sum, part) => sum + part * part, 0)));
      const excused = when === "at the start" ? shareAtStart * Math.abs(exact[from].logDensity) : 0;
      return Number.isNaN(error) ? Infinity : Math.max(0, error - excused);
    });
    // The upper quartile, since a few moves may end where float32 overflows and no chain would stay.
    const error = errors.sort((a, b) => a - b || 0)[Math.floor(0.75 * errors.length)] ?? 0;
    if (error > this.worst.error) this.worst = { error, when };
  }

  get warnings(): Warning[] {
    const { error, when } = this.worst;
    if (error <= tolerance) return [];
    const message =
      `The ${deviceOf(this.target)!.name} back end computes in float32, and ${when} its log acceptance ratios were ` +
      `${error < Infinity ? `off by about ${Number(error.toPrecision(2))}` : "not finite"}, which biases the draws. ` +
      'Leave out the option "backend" to compute in float64, or center and scale the data so that no latent is known ' +
      "to more than about five digits.";
    return [{ code: "float32-rounding", message, variables: [] }];
  }
}
