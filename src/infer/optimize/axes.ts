import { sizeOf } from "../../tensor/shape.js";
import { scalarName } from "../fit/site-draws.js";
import { axesOf as siteAxes } from "../model/simulate.js";
import { isModelTarget } from "../model/target.js";
import type { Target } from "../target.js";

/** What a message can say about each coordinate of free space. */
export interface Axes {
  name(axis: number): string;
  /** Whether its far ends stand for the edges of a support. */
  isBounded(axis: number): boolean;
}

export function axesOf(target: Target): Axes {
  if (!isModelTarget(target)) return { name: (axis) => `x[${axis}]`, isBounded: () => false };
  const { parts } = target.space;
  const partAt = (axis: number): (typeof parts)[number] => parts.find(({ offset, size }) => axis < offset + size)!;
  return {
    name(axis) {
      const { name, shape, size, offset, latent } = partAt(axis);
      // The free values of a simplex or a matrix are not its elements.
      if (size !== sizeOf(shape)) return name;
      return scalarName({ name, shape, ...siteAxes(latent.effect, shape) }, axis - offset);
    },
    isBounded: (axis) => !partAt(axis).logJacobian.isConcrete,
  };
}
