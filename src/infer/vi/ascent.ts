// Stochastic gradient ascent as the training loop sees it, and the steps that are taken on this thread.
import { addTo } from "../../common/vectors.js";
import { Course } from "./course.js";
import type { Estimator } from "./estimator.js";
import type { HostOptimizer } from "./host-optimizer.js";

/** The means over the steps of one round that were not skipped. */
export interface Round {
  readonly position: Float64Array;
  readonly gradient: Float64Array;
  readonly steps: number;
}

export interface Ascent {
  /** On a device, this and `position` are as of the last `catchUp`. */
  readonly course: Course;
  readonly position: Float64Array;
  /** The number taken. */
  readonly steps: number;
  /** Await the promise, if there is one, before the next call. */
  step(): void | Promise<void>;
  catchUp(what: "course" | "position"): void | Promise<void>;
  /** From now on the steps are averaged. */
  startRound(): void;
  endRound(): Round | Promise<Round>;
  dispose(): void;
}

const millisecondsBetweenPauses = 50;

/** Steps until `end` have been taken. The clock decides only when to pause, never what is computed. */
export async function advance(ascent: Ascent, end: number, pause: () => Promise<void>): Promise<void> {
  let [lastPause, dispatching] = [performance.now(), undefined as void | Promise<void>];
  while (ascent.steps < end) {
    if ((dispatching || ascent.steps % 16 === 0) && performance.now() - lastPause > millisecondsBetweenPauses) {
      await pause();
      lastPause = performance.now();
    }
    if ((dispatching = ascent.step())) await dispatching;
  }
}

/** One failure may be an unlucky draw. Several say that the last step went too far, and each then halves it. */
export const failuresBeforeRetreat = 3;

export class HostAscent implements Ascent {
  readonly course = new Course();
  readonly position: Float64Array;
  private readonly estimator: Estimator;
  private readonly optimizer: HostOptimizer;
  private readonly lastGood: Float64Array;
  private failuresInRow: number = 0;
  private totals: { position: Float64Array; gradient: Float64Array; steps: number } | undefined;

  constructor(start: Float64Array, estimator: Estimator, optimizer: HostOptimizer) {
    [this.position, this.lastGood] = [start.slice(), start.slice()];
    [this.estimator, this.optimizer] = [estimator, optimizer];
  }

  get steps(): number {
    return this.course.steps;
  }

  step(): void {
    const { estimator, position, totals } = this;
    if (!estimator.estimate(position)) return this.skip();
    this.failuresInRow = 0;
    this.lastGood.set(position);
    this.optimizer.update(position, estimator.gradient, this.course.steps);
    this.course.take(estimator.value, 0);
    if (!totals) return;
    addTo(totals.position, position);
    addTo(totals.gradient, estimator.gradient);
    totals.steps++;
  }

  private skip(): void {
    this.course.skip(() => this.estimator.diagnose());
    if (++this.failuresInRow < failuresBeforeRetreat) return;
    const { position, lastGood } = this;
    for (let i = 0; i < position.length; i++) position[i] = (position[i] + lastGood[i]) / 2;
  }

  startRound(): void {
    const { length } = this.position;
    this.totals = { position: new Float64Array(length), gradient: new Float64Array(length), steps: 0 };
  }

  endRound(): Round {
    const { position, gradient, steps } = this.totals!;
    if (steps === 0) return { position: this.position.slice(), gradient, steps };
    return {
      position: position.map((total) => total / steps),
      gradient: gradient.map((total) => total / steps),
      steps,
    };
  }

  catchUp(): void {}
  dispose(): void {}
}
