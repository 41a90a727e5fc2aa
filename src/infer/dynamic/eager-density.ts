// A density that runs its model again, on a tape, for every gradient.
import { numberOf, Tape } from "../../autodiff/tape.js";
import { sweep } from "../../autodiff/tape-sweep.js";
import { constant, scalar } from "../../tensor/apply.js";
import { randomKey } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Density } from "../density/density.js";
import type { Part } from "./layout.js";
import { allPaths, type PathProblem, type Point, sumOverPaths } from "./paths.js";

function valuesOf({ offset, size, freeShape }: Part, x: Float64Array): Tensor {
  return freeShape.length === 0 ? scalar(x[offset]) : constant(x.slice(offset, offset + size), freeShape);
}

export function knownPoint(x: Float64Array): Point {
  return (part, site) => valuesOf(part, x).reshape(site.freeShape);
}

/** Near the cube root of the precision, where a central difference's two errors balance. */
const differenceStep = 1e-5;

export class EagerDensity<Data> implements Density {
  readonly dim: number;
  /** The latents whose slopes come from finite differences. */
  readonly differenced = new Set<Part>();
  private readonly problem: PathProblem<Data>;

  constructor(problem: PathProblem<Data>) {
    this.problem = problem;
    this.dim = problem.layout.dim;
  }

  readonly valueAndGrad: Density["valueAndGrad"] = (x, grad) => {
    const { value } = this.onTape(x, grad);
    if (!Number.isFinite(value)) return value;
    for (const { offset, size } of this.differenced) {
      for (let i = offset; i < offset + size; i++) grad[i] = this.slope(x, (k) => Number(k === i));
    }
    return value;
  };

  /**
   * A number read with `item()` and passed back into a distribution is a constant to the tape, so the gradient misses its
   * effect. This finds the latents for which that happens at any of `points`, by comparing slopes along a random line.
   */
  findHiddenSlopes(points: readonly Float64Array[]): void {
    const rng = Rng.from(randomKey(0).words);
    const grad = new Float64Array(this.dim);
    for (const x of points) {
      const { value, read } = this.onTape(x, grad);
      for (const part of Number.isFinite(value) ? read() : []) {
        if (this.differenced.has(part)) continue;
        const line = new Float64Array(this.dim);
        rng.fillNormal(line.subarray(part.offset, part.offset + part.size));
        const taped = line.reduce((sum, step, i) => (step === 0 ? sum : sum + step * grad[i]), 0);
        const measured = this.slope(x, (i) => line[i]);
        const rounding = (100 * Number.EPSILON * (1 + Math.abs(value))) / differenceStep;
        if (Math.abs(measured - taped) > 1e-4 * (Math.abs(measured) + Math.abs(taped)) + rounding)
          this.differenced.add(part);
      }
    }
  }

  private onTape(x: Float64Array, grad: Float64Array): { value: number; read: () => Part[] } {
    const tape = new Tape();
    const parts = [...this.problem.layout.parts.values()];
    const inputs = new Map(parts.map((part) => [part, tape.input(valuesOf(part, x))]));
    const total = sumOverPaths(allPaths(this.problem, (part, site) => inputs.get(part)!.reshape(site.freeShape)));
    const value = numberOf(total);
    if (Number.isFinite(value)) {
      const slopes = sweep(tape, [[total, scalar(1)]], [...inputs.values()]);
      parts.forEach(({ offset }, i) => grad.set(slopes[i].values, offset));
    } else grad.fill(NaN);
    function read(): Part[] {
      const isRead = tape.influencing();
      return parts.filter((part) => isRead(inputs.get(part)!));
    }
    return { value, read };
  }

  private slope(x: Float64Array, direction: (coordinate: number) => number): number {
    const [above, below] = [differenceStep, -differenceStep].map((step) =>
      numberOf(sumOverPaths(allPaths(this.problem, knownPoint(x.map((value, i) => value + step * direction(i)))))),
    );
    return (above - below) / (2 * differenceStep);
  }
}
