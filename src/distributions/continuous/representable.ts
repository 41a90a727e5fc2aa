// At a small concentration most draws are closer to an edge than float64 can say. Rounded onto it, they would have
// an infinite density, so they are held just inside.
import type { Tensor } from "../../tensor/tensor.js";

/** Leaves room to divide by a draw, or to scale it, without overflow. */
export const smallest = 1e-300;

export function keepPositive(x: Tensor): Tensor {
  return x.clipByValue(smallest, 1 / smallest);
}

export function keepInsideUnit(x: Tensor): Tensor {
  return x.clipByValue(smallest, 1 - Number.EPSILON / 2);
}
