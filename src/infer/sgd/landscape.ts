// What gradient descent needs of a model, compiled. The loss is the negative log likelihood, with the factors.
import type { Backend } from "../../backends/backend.js";
import type { Graph } from "../../tensor/graph.js";
import { densityOfGraph, preparedFor } from "../density/graph-density.js";
import { productGraph } from "../optimize/hessian.js";
import { CountedDensity } from "../optimize/work.js";

export interface Landscape {
  readonly loss: CountedDensity;
  /** The log density of the distribution that the restarts are drawn from. Less the loss, it is the log joint. */
  logStart(x: Float64Array): number;
  /** The loss's Hessian times a direction, which counts as a gradient. The next call overwrites the result. */
  curve(x: Float64Array, direction: Float64Array): Float64Array;
}

/** From the `ends` of a tempered path. */
export async function compileLandscape(
  { inputs, outputs: [logStart, logRatio] }: Graph,
  backend: Backend,
): Promise<Landscape> {
  const lossGraph = { inputs, outputs: [logRatio.neg()] };
  const loss = new CountedDensity(await densityOfGraph(lossGraph, backend));
  const start = await backend.compile({ inputs, outputs: [logStart] });
  const product = await backend.compile(productGraph(preparedFor(backend, lossGraph)));
  return {
    loss,
    logStart(x) {
      start.input.set(x);
      start.run();
      return start.output[0];
    },
    curve(x, direction) {
      loss.gradients++;
      product.input.set(x);
      product.input.set(direction, x.length);
      product.run();
      return product.output;
    },
  };
}
