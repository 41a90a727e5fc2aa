// A linear Gaussian state-space model with its states integrated out by Kalman's (1960) filter.
import { EffigyError } from "../../common/errors.js";
import { checkInteger, checkOptions } from "../../common/options.js";
import { scan } from "../../tensor/control.js";
import { type TensorLike, zeros } from "../../tensor/convert.js";
import { moveAxis } from "../../tensor/layout.js";
import { choleskyOrNaN, diagPart, matrixTranspose, triangularSolve } from "../../tensor/linalg.js";
import { draw } from "../../tensor/random/draw.js";
import { broadcastShapes, formatShape, sameShape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { positiveSemidefinite } from "../constraints/covariance.js";
import { realMatrix, realVector } from "../constraints/independent.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { logDetOfFactor } from "./scale-matrix.js";

/** For a state of K elements and observations of P. */
export interface DynamicLinearSystem {
  /** K and K × K. They describe the state one step before the first observation. */
  readonly initialMean: TensorLike;
  readonly initialCovariance: TensorLike;
  /** K × K. The next state is `transition @ state`, plus noise of this covariance. */
  readonly transition: TensorLike;
  readonly transitionCovariance: TensorLike;
  /** P × K and P × P. An observation is `observation @ state`, plus noise of this covariance. */
  readonly observation: TensorLike;
  readonly observationCovariance: TensorLike;
}

type System = Record<keyof DynamicLinearSystem, Tensor>;

/** A Gaussian. Its mean is a column. */
interface Belief {
  readonly mean: Tensor;
  readonly covariance: Tensor;
}

function mapped({ mean, covariance }: Belief, matrix: Tensor, noise: Tensor): Belief {
  return { mean: matrix.matMul(mean), covariance: matrix.matMul(covariance).matMul(matrix, false, true).add(noise) };
}

function checkSizes(system: System): void {
  const [k, p] = [system.initialMean.shape.at(-1)!, system.observation.shape.at(-2)!];
  const square = [k, k];
  const due = { initialCovariance: square, transition: square, transitionCovariance: square, observation: [p, k] };
  for (const [name, shape] of Object.entries({ ...due, observationCovariance: [p, p] })) {
    const given = system[name as keyof System].shape;
    if (sameShape(given.slice(-2), shape)) continue;
    throw new EffigyError(
      `The ${name} of DynamicLinearModel has shape ${formatShape(given)}, but must be ${formatShape(shape)}: ` +
        `the state has ${k} elements and an observation ${p}.`,
    );
  }
}

/**
 * Runs the filter down `rows`, which are [..., steps, P]. `visit` gets each row as a column, the forecast and the factor of
 * its covariance. It returns the standardized error of the forecast, if there is an observation, and a column to stack.
 */
function filter(
  system: System,
  rows: Tensor,
  visit: (row: Tensor, forecast: Belief, factor: Tensor) => [error: Tensor | undefined, output: Tensor],
): Tensor {
  const { initialMean, ...matrices } = system;
  const k = initialMean.shape.at(-1)!;
  // The covariances do not depend on what is observed, so a batch of series shares them.
  const shared = broadcastShapes(...Object.values(matrices).map(({ shape }) => shape.slice(0, -2)));
  const batch = broadcastShapes(shared, initialMean.shape.slice(0, -1), rows.shape.slice(0, -2));
  const start = {
    mean: initialMean.expandDims(-1).broadcastTo([...batch, k, 1]),
    covariance: system.initialCovariance.broadcastTo([...shared, k, k]),
  };
  const step = (before: Belief, row: Tensor): [Belief, Tensor] => {
    const state = mapped(before, system.transition, system.transitionCovariance);
    const forecast = mapped(state, system.observation, system.observationCovariance);
    const factor = choleskyOrNaN(forecast.covariance);
    const [error, output] = visit(row.expandDims(-1), forecast, factor);
    if (!error) return [state, output.squeeze(-1)];
    const gain = triangularSolve(factor, system.observation.matMul(state.covariance));
    const left = state.covariance.sub(gain.matMul(gain, true));
    const covariance = left.add(matrixTranspose(left)).mul(0.5);
    return [{ mean: state.mean.add(gain.matMul(error, true)), covariance }, output.squeeze(-1)];
  };
  return moveAxis(scan(step, start, moveAxis(rows, -2, 0))[1], 0, -2);
}

/** `numSteps` observations, as rows, of a hidden state that moves linearly. West and Harrison (1997). */
export function DynamicLinearModel(system: DynamicLinearSystem, numSteps: number): Distribution {
  const parameters = {
    initialMean: [system?.initialMean, realVector],
    initialCovariance: [system?.initialCovariance, positiveSemidefinite],
    transition: [system?.transition, realMatrix],
    transitionCovariance: [system?.transitionCovariance, positiveSemidefinite],
    observation: [system?.observation, realMatrix],
    observationCovariance: [system?.observationCovariance, positiveSemidefinite],
  } as const;
  checkOptions("DynamicLinearModel", system, Object.keys(parameters));
  checkInteger("The numSteps of DynamicLinearModel", numSteps, 0);
  return new Family("DynamicLinearModel", parameters, (given) => {
    checkSizes(given);
    const eventShape = [numSteps, given.observation.shape.at(-2)!];
    const moment = (read: (forecast: Belief) => Tensor): Tensor =>
      filter(given, zeros(eventShape), (_, forecast) => [undefined, read(forecast)]);
    return {
      support: realMatrix,
      eventShape,
      logProb(x) {
        const terms = filter(given, x, (row, { mean }, factor) => {
          const error = triangularSolve(factor, row.sub(mean));
          const term = error.square().sum([-2, -1]).mul(-0.5).sub(logDetOfFactor(factor));
          return [error, term.reshape([...term.shape, 1, 1])];
        });
        return terms.sum([-2, -1]).sub(0.5 * numSteps * eventShape[1] * Math.log(2 * Math.PI));
      },
      sample: (key, shape) =>
        filter(given, draw("normal", key, [...shape, ...eventShape]), (error, { mean }, factor) => [
          error,
          mean.add(factor.matMul(error)),
        ]),
      mean: () => moment(({ mean }) => mean),
      variance: () => moment(({ covariance }) => diagPart(covariance).expandDims(-1)),
    };
  });
}
