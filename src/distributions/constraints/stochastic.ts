// Matrices of probabilities, such as those of a Markov chain's transitions.
import { matrixTranspose } from "../../tensor/linalg.js";
import type { Constraint } from "./constraint.js";
import { independent } from "./independent.js";
import { simplex } from "./simplex.js";

/** Matrices whose rows are probabilities that sum to 1. */
export const rowStochastic: Constraint = {
  ...independent(simplex, 1),
  description: "a matrix whose rows are probabilities that sum to 1",
};

const ofRows = rowStochastic.bijector!;

/** Matrices whose columns are probabilities that sum to 1. */
export const columnStochastic: Constraint = {
  description: "a matrix whose columns are probabilities that sum to 1",
  eventRank: 2,
  check: (value) => rowStochastic.check(matrixTranspose(value)),
  bijector: {
    freeShape: (eventShape) => ofRows.freeShape(eventShape.toReversed()),
    forward(free, eventShape) {
      const { value, logJacobian } = ofRows.forward(free, eventShape.toReversed());
      return { value: matrixTranspose(value), logJacobian };
    },
    inverse: (value) => ofRows.inverse(matrixTranspose(value)),
  },
  low: simplex.low,
  high: simplex.high,
};
