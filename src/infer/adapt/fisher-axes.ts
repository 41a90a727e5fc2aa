// Draws and their gradients as a cloud of points, and the axes of the metric that suits them. The linear algebra is in
// ../assembly/fisher-axes.ts.
import { type Address, bytesOfVectors, type Machine, withScratch } from "../machine.js";
import type { Point } from "../mcmc/point.js";

/** A direction of unit length, in units of the diagonal metric, and the metric's variance along it. */
export interface Axis {
  readonly direction: Float64Array;
  readonly variance: number;
}

export type Draw = Pick<Point, "position" | "gradient">;

/** The sums of the squared positions and of the squared gradients. */
export type Spreads = readonly [number, number];

/** Lends `work` the draws as the rows of two matrices, centered, and in units of the diagonal metric. */
function withCloud<Result>(
  draws: readonly Draw[],
  scale: Float64Array,
  spareBytes: number,
  work: (machine: Machine, positions: Address, gradients: Address) => Result,
): Result {
  const dim = scale.length;
  return withScratch(bytesOfVectors(2 * draws.length + 8, dim) + spareBytes, (machine) => {
    const matrixOf = (part: keyof Draw, units: Float64Array): Address => {
      const rows = draws.map((draw) => draw[part]);
      const matrix = machine.matrixOf(rows, dim);
      machine.code.standardize(matrix, machine.vectorOf(units));
      return matrix;
    };
    const inverse = scale.map((value) => 1 / value);
    return work(machine, matrixOf("position", inverse), matrixOf("gradient", scale));
  });
}

/** The axes within a subspace of at most `size` dimensions, which holds the widest and the stiffest directions. */
export function fisherAxes(draws: readonly Draw[], scale: Float64Array, size: number): Axis[] {
  const dim = scale.length;
  const inside = Math.min(size, dim, 2 * draws.length);
  // Generous counts of the matrices made on the way: in the whole space, and in the subspace.
  const spareBytes = bytesOfVectors(16 * (draws.length + inside + 8), dim) + bytesOfVectors(16 * inside + 64, inside);
  return withCloud(draws, scale, spareBytes, (machine, positions, gradients) => {
    const { code } = machine;
    const system = code.fisherAxes(positions, gradients, inside);
    const directions = machine.readRows(code.eigenvectors(system), dim);
    const variances = machine.view(code.eigenvalues(system), directions.length);
    return directions
      .map((direction, i) => ({ direction, variance: variances[i] }))
      .filter(({ variance }) => variance > 0 && variance < Infinity);
  });
}

/** The spreads in all directions and along each axis, and the sum of the products of position and gradient. */
export function measureCloud(
  draws: readonly Draw[],
  scale: Float64Array,
  axes: readonly Axis[],
): { whole: Spreads; along: Spreads[]; products: number } {
  return withCloud(draws, scale, bytesOfVectors(axes.length, scale.length), (machine, positions, gradients) => {
    const { innerProduct, spreadAlong } = machine.code;
    const along = axes.map(({ direction }): Spreads => {
      const vector = machine.vectorOf(direction);
      return [spreadAlong(positions, vector), spreadAlong(gradients, vector)];
    });
    const whole = [innerProduct(positions, positions), innerProduct(gradients, gradients)] as const;
    return { whole, along, products: innerProduct(positions, gradients) };
  });
}
