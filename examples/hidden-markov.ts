// A hidden Markov model, written as the story of how the data arose. It compiles to the forward algorithm.
import {
  Categorical,
  constraints,
  Dirichlet,
  explain,
  LogNormal,
  Normal,
  nuts,
  observe,
  randomKey,
  range,
  sample,
  sequence,
  type Tensor,
} from "effigy-ppl";

function* regimes({ y }: { y: Tensor }) {
  const moves = yield* sample("moves", Dirichlet([1, 1]), { shape: [2] });
  const mu = yield* sample("mu", Normal(0, 5), { shape: [2], constraint: constraints.ordered });
  const sigma = yield* sample("sigma", LogNormal(0, 1));
  function* step(before: Tensor, seen: Tensor) {
    const state = yield* sample("state", Categorical(moves.gather(before)));
    yield* observe("y", Normal(mu.gather(state), sigma), seen);
    return [state, null] as const;
  }
  yield* sequence(step, 0, y);
}

// The true state changes every 25 steps.
const states = range(200).div(25).floor().mod(2);
const data = { y: Normal(states.mul(2), 1).sample(randomKey(1)) };

const { elimination } = await explain(regimes, data);
console.log("Largest table:", elimination?.largestTable);

const fit = await nuts(regimes, data, { seed: 1 });
console.log(String(fit));
console.log(`Share of states drawn right: ${fit.draws("state").equal(states).mean().item().toFixed(2)}`);
