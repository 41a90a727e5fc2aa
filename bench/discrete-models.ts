// Models with explicit discrete sites, and the forward algorithm as one would write it by hand.
import {
  Bernoulli,
  Beta,
  Categorical,
  constraints,
  Dirichlet,
  factor,
  HalfNormal,
  Normal,
  observe,
  ones,
  randomKey,
  range,
  sample,
  scan,
  sequence,
  stack,
  type Tensor,
  tensor,
} from "effigy-ppl";

export interface Series {
  readonly y: number[];
  readonly K: number;
}

/** `hmm` of posteriordb. */
export function* referenceHmm({ y }: Series) {
  const theta1 = yield* sample("theta1", Dirichlet([1, 1]));
  const theta2 = yield* sample("theta2", Dirichlet([1, 1]));
  const mu = yield* sample("mu", Normal([3, 10], 1), { constraint: constraints.positiveOrdered });
  const theta = stack([theta1, theta2]);
  let z: Tensor | undefined;
  for (let t = 0; t < y.length; t++) {
    z = yield* sample(`z${t}`, Categorical(z ? theta.gather(z) : [0.5, 0.5]));
    yield* observe(`y${t}`, Normal(mu.gather(z), 1), y[t]);
  }
}

/** `mixture` of posteriordb. */
export function* referenceMixture({ y }: Pick<Series, "y">) {
  const mu = yield* sample("mu", Normal(0, 2), { shape: [2], constraint: constraints.ordered });
  const sigma = yield* sample("sigma", HalfNormal(2), { shape: [2] });
  const theta = yield* sample("theta", Beta(5, 5));
  const z = yield* sample("z", Bernoulli(theta.neg().add(1)), { shape: [y.length] });
  yield* observe("y", Normal(mu.gather(z), sigma.gather(z)), y);
}

function* parameters(K: number) {
  const theta = yield* sample("theta", Dirichlet(ones([K])), { shape: [K] });
  const mu = yield* sample("mu", Normal(range(K).mul(3), 1));
  return { theta, mu, sigma: yield* sample("sigma", HalfNormal(1)) };
}

/** The chain starts from state 0. */
export function* hmm({ y, K }: Series) {
  const { theta, mu, sigma } = yield* parameters(K);
  function* step(before: Tensor, seen: Tensor) {
    const z = yield* sample("z", Categorical(theta.gather(before)));
    yield* observe("y", Normal(mu.gather(z), sigma), seen);
    return [z, null] as const;
  }
  yield* sequence(step, 0, y);
}

export function* forwardAlgorithm({ y, K }: Series) {
  const { theta, mu, sigma } = yield* parameters(K);
  const logTheta = theta.log();
  const emissions = Normal(mu, sigma).logProb(tensor(y).expandDims(1));
  const [last] = scan(
    (alpha, emission) => [alpha.expandDims(1).add(logTheta).logSumExp(0).add(emission), null],
    logTheta.gather(0).add(emissions.gather(0)),
    emissions.slice(1),
  );
  yield* factor("y", last.logSumExp());
}

/** States that last about ten steps, three standard deviations apart. */
export function simulateSeries(length: number, K: number): Series {
  const [moves, states, noise] = [Bernoulli(0.1), Categorical(ones([K]).div(K)), Normal(0, 1)].map((dist, i) =>
    dist.sample(randomKey(i), [length]).toFlatArray(),
  );
  let z = 0;
  return { K, y: Array.from(noise, (error, t) => 3 * (z = moves[t] ? states[t] : z) + error) };
}
