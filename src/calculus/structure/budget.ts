import type { Tensor } from "../../tensor/tensor.js";

const mostSweeps = 16;

/** The structured form is given up, and Hessian-vector products take over. */
export class NoStructure extends Error {}

/** What a structured form may cost. Each step is paid for before it is taken, since one on known values runs at once. */
export class Budget {
  private work: number;
  private room: number;
  private readonly priceOfKnown: number;

  /** `work` is in the units of compiler/cost.ts, and `room` in elements. Work on known values is `priceOfKnown` times dearer. */
  constructor(work: number, room: number, priceOfKnown: number = 1) {
    this.work = work;
    this.room = room;
    this.priceOfKnown = priceOfKnown;
  }

  spend(work: number, room: number, isKnown: boolean = false): void {
    this.work -= isKnown ? work * this.priceOfKnown : work;
    this.room -= room;
    if (this.work < 0 || this.room < 0) throw new NoStructure();
  }
}

/** What `build` returns, unless it gives up. */
export function attempt<Result>(build: () => Result): Result | undefined {
  try {
    return build();
  } catch (error) {
    if (error instanceof NoStructure) return undefined;
    throw error;
  }
}

/** Each input takes a sweep of its own, so only the largest few are worth one. They come smallest first. */
export function worthSweeping(inputs: readonly Tensor[]): Tensor[] {
  return inputs.toSorted((a, b) => a.size - b.size).slice(-mostSweeps);
}
