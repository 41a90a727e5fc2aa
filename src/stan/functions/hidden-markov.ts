/** Hidden Markov models, in log space. Each takes log densities [states, steps], transitions, and a first distribution. */
import { simplex } from "../../distributions/constraints/simplex.js";
import { Categorical } from "../../distributions/discrete/categorical.js";
import { scan } from "../../tensor/control.js";
import { range, zeros } from "../../tensor/convert.js";
import { concat } from "../../tensor/join.js";
import { matrixTranspose } from "../../tensor/linalg.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Builtin } from "./builtin.js";
import { checkEqual, nonEmpty, within } from "./checks.js";
import { define } from "./define.js";

/** A zero stays out of the gradient. */
function logOf(p: Tensor): Tensor {
  return where(p.equal(0), -Infinity, p.log());
}

/** Row t is log p(observations up to t, state at t). */
function forward([logDensities, transitions, initial]: readonly Tensor[]): Tensor {
  checkEqual("The numbers of states", nonEmpty(logDensities).length, ...transitions.shape, initial.size);
  const steps = matrixTranspose(logDensities);
  const first = within(simplex, "The initial distribution", initial, logOf(initial).add(steps.at(0)));
  if (steps.length === 1) return first.expandDims();
  const logTransitions = within(simplex, "Each row of the transition matrix", transitions, logOf(transitions));
  const step = (before: Tensor, row: Tensor): [Tensor, Tensor] => {
    const next = before.expandDims(1).add(logTransitions).logSumExp(0).add(row);
    return [next, next];
  };
  return concat([first.expandDims(), scan(step, first, steps.slice(1))[1]]);
}

/** Row t is log p(observations after t | state at t). */
function backward([logDensities, transitions]: readonly Tensor[]): Tensor {
  const [steps, last] = [matrixTranspose(logDensities), zeros([logDensities.length])];
  const step = (after: Tensor, row: Tensor): [Tensor, Tensor] => [
    logOf(transitions).add(row.add(after)).logSumExp(1),
    after,
  ];
  return scan(step, last, steps.reverse())[1].reverse();
}

/** Draws the last state, and then each one given the next. */
function drawStates(args: readonly Tensor[], key: Key): Tensor {
  const filtered = forward(args).reverse();
  const logTransitions = logOf(args[1]);
  const step = (toNext: Tensor, [row, t]: Tensor[]): [Tensor, Tensor] => {
    const state = Categorical({ logits: row.add(toNext) }).sample(foldKey(key, t));
    return [logTransitions.gather(state, 1), state];
  };
  return scan(step, zeros([args[2].size]), [filtered, range(filtered.length)])[1]
    .reverse()
    .add(1);
}

const MODEL = "matrix, matrix, vector";

export const hiddenMarkov: Builtin[] = [
  define("hmm_marginal", `${MODEL} -> real`, (args) =>
    forward(args)
      .at(args[0].shape[1] - 1)
      .logSumExp(),
  ),
  define("hmm_hidden_state_prob", `${MODEL} -> matrix`, (args) =>
    matrixTranspose(forward(args).add(backward(args)).softmax()),
  ),
  define("hmm_latent_rng", `${MODEL} -> int[]`, (args, { key }) => drawStates(args, key!)),
];
