// The objective and its gradient over several draws, as one graph whose length does not depend on their number. The
// draws are batched before the derivative is taken, so that what they share, such as an encoder, is worked through once.
import { orZeros } from "../../autodiff/forward.js";
import { pullBack } from "../../autodiff/reverse.js";
import { randomPositions, Sketcher } from "../../autodiff/sketch.js";
import { batchGraph } from "../../compiler/batch.js";
import { scalar } from "../../tensor/apply.js";
import { eye } from "../../tensor/convert.js";
import type { Graph } from "../../tensor/graph.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Objective } from "./objective.js";

/** Gives each draw its own noise. The parameters, the minibatch and the counter are shared. */
export function overDraws(graph: Graph, { noise }: Objective, draws: number): Graph {
  const own = new Set(noise.map(({ values }) => values));
  return batchGraph(
    graph,
    draws,
    graph.inputs.map((input) => own.has(input)),
  );
}

/** For each row, the log of its mean weight. A score's baseline is the bound without its own draw (Mnih and Rezende 2016). */
function weightedBounds(logWeights: Tensor, scores: Tensor | undefined): [value: Tensor, surrogate: Tensor] {
  const count = logWeights.shape[1];
  // A draw of weight zero would pass unnoticed, but it shows a guide that leaves the model's support.
  const bounds = where(logWeights.isFinite().all(1), logWeights.logSumExp(1).sub(Math.log(count)), NaN);
  const pathwise = logWeights.softmax(1).stopGradient().mul(logWeights).sum(1);
  if (!scores) return [bounds, pathwise];
  const others = where(eye(count), -Infinity, logWeights.expandDims(1)).logSumExp(2);
  const advantages = bounds.expandDims(1).sub(others.sub(Math.log(count - 1)));
  return [bounds, pathwise.add(advantages.stopGradient().mul(scores).sum(1))];
}

export interface Estimate extends Graph {
  /** The number of products whose input is sketched. */
  readonly sketched: number;
}

/** The mean of `count` estimates, each from `importanceDraws` draws. Outputs: the objective, and its gradient by parameter. */
export function estimateGraph(
  objective: Objective,
  count: number,
  importanceDraws: number,
  sketch?: { readonly share: number; readonly key: Key },
): Estimate {
  const { inputs, outputs } = overDraws(objective.graph, objective, count * importanceDraws);
  const [values, surrogates, scores] = outputs.map((output) => output.reshape([count, importanceDraws]));
  const [value, surrogate] = importanceDraws > 1 ? weightedBounds(surrogates, scores) : [values, surrogates];
  const free = inputs.slice(0, objective.parameters.byName.size);
  const graph = { inputs: free, outputs: [surrogate.mean()] };
  // The last input is the counter, which is new at each run.
  const sketcher =
    sketch &&
    new Sketcher(graph, {
      share: sketch.share,
      sharedRows: count * importanceDraws,
      positions: randomPositions(foldKey(sketch.key, inputs.at(-1)!)),
    });
  const slopes = orZeros(pullBack(graph, [scalar(1)], sketcher?.rules), free);
  return { inputs, outputs: [value.mean(), ...slopes], sketched: sketcher?.products ?? 0 };
}
