// The gradients of a function that returns one loss for each observation, from one backward pass.
import { checkDifferentiable, checkNoMore, ofOneArgument } from "../autodiff/arity.js";
import { findMeetings, type Meetings } from "../autodiff/observations/meetings.js";
import { gradientRows, squaredGradients, summedGradients } from "../autodiff/observations/statistics.js";
import { traceCall } from "../autodiff/transforms.js";
import { EffigyError } from "../common/errors.js";
import { ones, range, tensor, type TensorLike } from "../tensor/convert.js";
import { callGraph } from "../tensor/graph.js";
import { formatShape } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import type { FlatTree, Tensors, TensorsLike, Tree } from "../tensor/tree.js";

/** What `gradStats` says of the observations' gradients. `mean` and `variance` have the structure of the argument. */
interface GradientStatistics<Gradient> {
  /** What the function returned. */
  readonly losses: Tensor;
  readonly mean: Gradient;
  /** Of each element over the N observations, with N as the divisor. */
  readonly variance: Gradient;
  /** For each observation, the length of its whole gradient. */
  readonly norms: Tensor;
}

/** `nodesOf` works on the traced graph, and what it returns is computed at `x`. */
function fromOnePass<In>(
  owner: string,
  f: (x: In) => TensorLike,
  x: unknown,
  nodesOf: (meetings: Meetings, terms: Tensor[], losses: Tensor) => Tensor[],
): [argument: FlatTree<In>, results: Tensor[]] {
  const { argument, graph } = traceCall<In, Tensor>(f, x, tensor);
  const { inputs, outputs } = graph();
  const [losses] = outputs;
  if (losses.rank !== 1 || losses.size === 0) {
    const mend =
      losses.rank === 0
        ? " Leave out the sum or mean."
        : losses.size > 0
          ? " Sum over the other axes, or flatten."
          : "";
    throw new EffigyError(
      `${owner} needs a vector with one loss for each observation, but the function returned shape ` +
        `${formatShape(losses.shape)}.${mend}`,
    );
  }
  const meetings = findMeetings({ inputs, outputs }, range(losses.size).values, losses.size);
  const nodes = nodesOf(meetings, meetings.terms(ones(losses.shape)), losses);
  return [argument, callGraph({ inputs, outputs: nodes }, argument.leaves)];
}

/**
 * For a function that returns a vector of N losses, the gradient of each: the structure of the argument, with a first
 * axis of N on every leaf. It is `jacobian(f)`, at the cost of one backward pass if the observations do not interact.
 */
export function gradEach<In extends Tree = Tensor>(
  f: (x: In) => TensorLike,
): (x: TensorsLike<NoInfer<In>>) => Tensors<NoInfer<In>> {
  checkNoMore("gradEach(f)", 1, arguments.length);
  checkDifferentiable(f);
  return ofOneArgument((x) => {
    const [argument, rows] = fromOnePass("gradEach", f, x, gradientRows);
    return argument.rebuild(rows);
  });
}

/** The mean, variance and norms of what `gradEach` gives, without storing it. */
export function gradStats<In extends Tree = Tensor>(
  f: (x: In) => TensorLike,
): (x: TensorsLike<NoInfer<In>>) => GradientStatistics<Tensors<NoInfer<In>>> {
  checkNoMore("gradStats(f)", 1, arguments.length);
  checkDifferentiable(f);
  return ofOneArgument((x) => {
    const [argument, [losses, norms, ...moments]] = fromOnePass("gradStats", f, x, (meetings, terms, output) => {
      const squares = squaredGradients(meetings, terms);
      const means = summedGradients(meetings, terms).map((sum) => sum.div(output.size));
      const variances = squares.sums.map((sum, i) => sum.div(output.size).sub(means[i].square()).maximum(0));
      return [output, squares.norms().sqrt(), ...means, ...variances];
    });
    const variance = argument.rebuild(moments.slice(argument.leaves.length));
    return { losses, mean: argument.rebuild(moments), variance, norms };
  });
}
