// Long computations are generators that yield wherever they can pause, so that one text serves callers that wait
// and callers that must stay responsive.
import type { Density } from "../density/density.js";
import { yieldToEventLoop } from "../threads/event-loop.js";

export type Work<Result> = Generator<void, Result, void>;

const millisecondsBetweenPauses = 30;

export function finishNow<Result>(work: Work<Result>): Result {
  for (;;) {
    const state = work.next();
    if (state.done) return state.value;
  }
}

export async function finish<Result>(work: Work<Result>, signal: AbortSignal | undefined): Promise<Result> {
  for (let resumed = performance.now(); ;) {
    signal?.throwIfAborted();
    const state = work.next();
    if (state.done) return state.value;
    if (performance.now() - resumed < millisecondsBetweenPauses) continue;
    await yieldToEventLoop();
    resumed = performance.now();
  }
}

/** A density that counts its gradients. */
export class CountedDensity implements Density {
  readonly dim: number;
  gradients = 0;
  private readonly density: Density;
  private readonly unwanted: Float64Array;

  constructor(density: Density) {
    this.dim = density.dim;
    this.density = density;
    this.unwanted = new Float64Array(density.dim);
  }

  valueAndGrad(x: Float64Array, gradient: Float64Array): number {
    this.gradients++;
    return this.density.valueAndGrad(x, gradient);
  }

  value(x: Float64Array): number {
    return this.valueAndGrad(x, this.unwanted);
  }
}
