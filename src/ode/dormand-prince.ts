// The explicit pair of orders 5 and 4 of Dormand and Prince (1980), "A family of embedded Runge-Kutta formulae".
import { advance, combine, justAfter, type Method } from "./method.js";

const nodes = [1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1];
/** The last stage is taken at the new state. */
const stages = [
  [1 / 5],
  [3 / 40, 9 / 40],
  [44 / 45, -56 / 15, 32 / 9],
  [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
  [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
  [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
];
const errorWeights = [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40];

export const dormandPrince: Method = {
  mostScalars: Infinity,
  attempt(f, time, step, start, slope) {
    const slopes = [slope];
    let state = start;
    stages.forEach((weights, i) => {
      state = advance(start, step, combine(weights, slopes));
      const at = time.add(step.mul(nodes[i]));
      // The last slope has no part in this step's result, and is the next step's first.
      slopes.push(f(i === stages.length - 1 ? justAfter(at) : at, state));
    });
    return { state, slope: slopes.at(-1)!, error: combine(errorWeights, slopes).map((part) => part.mul(step)) };
  },
};
