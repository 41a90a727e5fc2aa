import type { Stepper } from "../../backends/backend.js";
import type { BatchDensity } from "./batch-density.js";
import type { Point } from "./point.js";

/** Evaluates up to a fixed number of points in one trip to the back end. */
export class PointBatch {
  private readonly density: BatchDensity;
  private readonly stepper: Stepper;

  private constructor(density: BatchDensity, stepper: Stepper) {
    this.density = density;
    this.stepper = stepper;
  }

  static async create(density: BatchDensity, size: number): Promise<PointBatch> {
    const stepper = await density.stepper([[size, density.origin.length]], 0, ([positions], evaluate) => {
      const { logDensity, gradient } = evaluate(positions);
      // One output is one transfer.
      return [gradient.concat(logDensity.expandDims(1), 1)];
    });
    return new PointBatch(density, stepper);
  }

  /** Fills in each point's log density and gradient. */
  async evaluate(points: readonly Point[]): Promise<void> {
    const { stepper } = this;
    const { origin, level } = this.density;
    const dim = origin.length;
    points.forEach(({ position }, row) => {
      for (let i = 0; i < dim; i++) stepper.feed[row * dim + i] = position[i] - origin[i];
    });
    await stepper.step();
    const answers = await stepper.read(0, 1);
    points.forEach((point, row) => {
      for (let i = 0; i < dim; i++) point.gradient[i] = answers[row * (dim + 1) + i];
      point.logDensity = level + answers[row * (dim + 1) + dim];
    });
  }

  dispose(): void {
    this.stepper.dispose();
  }
}

/** Evaluates points once. */
export async function evaluatePoints(density: BatchDensity, points: readonly Point[]): Promise<void> {
  const batch = await PointBatch.create(density, points.length);
  try {
    await batch.evaluate(points);
  } finally {
    batch.dispose();
  }
}
