// A test of linearity by values, for the pullbacks whose form proves nothing.
import { constant } from "../tensor/apply.js";
import { type Shape, sizeOf } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";

export type LinearMap = (cotangents: readonly Tensor[]) => Tensor[];

/** Numbers from 0.25 to 0.75 with no pattern that a function could care about: multiples of the golden ratio. */
export function genericValues(shapes: readonly Shape[], start: number = 1): Tensor[] {
  let n = start;
  const next = (): number => 0.25 + ((n++ * 0.6180339887498949) % 1) / 2;
  return shapes.map((shape) => constant(Float64Array.from({ length: sizeOf(shape) }, next), shape));
}

/** Negative, which shows up a rule that minds the sign; and large, which shows up one that clips. */
const [alpha, beta] = [-1.3e6, -0.7e6];

/**
 * How far map(αa + βb) is from α map(a) + β map(b), relative to the largest term of the same result.
 * NaN if the map gave nothing finite to judge by.
 */
export function linearityError(map: LinearMap, shapes: readonly Shape[]): number {
  const a = genericValues(shapes);
  const b = genericValues(shapes, 1000).map((part) => part.mul(40).cos());
  const mixed = a.map((part, i) => part.mul(alpha).add(b[i].mul(beta)));
  const [ofA, ofB, ofMixed] = [a, b, mixed].map((cotangents) => map(cotangents).map(({ values }) => values));
  const errors = ofMixed.flatMap((values, k) => {
    let [gap, size, judged] = [0, Number.MIN_VALUE, false];
    values.forEach((value, i) => {
      const [first, second] = [alpha * ofA[k][i], beta * ofB[k][i]];
      // NaN for one of them alone is itself nonlinear.
      if (Number.isFinite(first) !== Number.isFinite(value)) gap = Infinity;
      else if (Number.isFinite(first)) gap = Math.max(gap, Math.abs(value - first - second) || 0);
      else return;
      judged = true;
      size = Math.max(size, ...[first, second, value].filter(Number.isFinite).map(Math.abs));
    });
    return judged || values.length === 0 ? [gap / size] : [];
  });
  return errors.length > 0 || ofMixed.length === 0 ? Math.max(0, ...errors) : NaN;
}
