// What a gradient costs, as a multiple of the value: compiled against compiled, and the tape against plain eager code.
import { cholesky, eye, Gamma, Normal, randomKey, scan, type Tensor, tensor, triangularSolve } from "effigy-ppl";
import { jit, valueAndGrad } from "effigy-ppl/autodiff";
import { race } from "../measure.js";
import type { Row } from "./main.js";

const noise = (seed: number, ...shape: number[]): Tensor =>
  Normal(tensor(0).broadcastTo(shape), 1).sample(randomKey(seed));

const [design, images, series, squares] = [noise(1, 1000, 50), noise(2, 64, 32), noise(3, 1000), noise(4, 40, 40)];
const [signs, numbers] = [series.sign(), series.toArray<number[]>()];

export const cases: Record<string, [f: (x: Tensor) => Tensor, x: Tensor]> = {
  "scalars: a logistic map": [
    (rate) => {
      let x = tensor(0.3);
      for (let i = 0; i < 400; i++) x = x.mul(rate).mul(x.neg().add(1)).sin();
      return x;
    },
    tensor(2.5),
  ],
  "scalars: a Kalman filter": [
    ([memory, drift, error]) => {
      let [mean, variance, total] = [tensor(0), tensor(1), tensor(0)];
      for (const y of numbers.slice(0, 150)) {
        const [spread, surprise] = [variance.add(error), mean.neg().add(y)];
        const gain = variance.div(spread);
        total = total.sub(spread.log()).sub(surprise.square().div(spread));
        mean = mean.add(gain.mul(surprise)).mul(memory);
        variance = gain.mul(error).mul(memory).mul(memory).add(drift);
      }
      return total;
    },
    tensor([0.9, 0.2, 0.5]),
  ],
  "vectors: Rosenbrock's function": [
    (x) => {
      const [head, tail] = [x.slice(0, x.length - 1), x.slice(1)];
      return tail.sub(head.square()).square().mul(100).add(head.sub(1).square()).sum();
    },
    noise(5, 10_000),
  ],
  "vectors: gamma densities": [(x) => Gamma(x.exp(), 2).logProb(series.abs()).sum(), noise(6, 1000)],
  "matrices: a logistic regression": [(w) => design.matMul(w).mul(signs).logSigmoid().sum(), noise(7, 50).div(7)],
  "matrices: a network": [
    ([a, b]) => images.matMul(a).tanh().matMul(b).logSumExp(-1).sum(),
    noise(8, 2, 32, 32).div(6),
  ],
  "matrices: a Gaussian process": [
    ([length, jitter]) => {
      const times = series.slice(0, 40);
      const kernel = times.sub(times.expandDims(-1)).div(length).square().neg().exp();
      const factor = cholesky(kernel.add(eye(40).mul(jitter)));
      return triangularSolve(factor, squares.slice([0, 0], [40, 1]))
        .square()
        .sum()
        .add(factor.mul(eye(40)).sum(0).log().sum());
    },
    tensor([0.7, 0.3]),
  ],
  "loops: GARCH": [
    ([base, shock, memory]) => {
      const step = (variance: Tensor, y: Tensor) =>
        [
          base.add(shock.mul(y.square())).add(memory.mul(variance)),
          variance.log().add(y.square().div(variance)),
        ] as const;
      return scan(step, 1, series)[1].sum();
    },
    tensor([0.1, 0.2, 0.7]),
  ],
  "loops: a recurrent network": [
    (w) => scan((state, row) => [w.matMul(state).add(row).tanh(), null], images.at(0), images)[0].sum(),
    noise(9, 32, 32).div(6),
  ],
};

/** Reading the argument puts a function on the tape. */
export const onTape = (f: (x: Tensor) => Tensor) => valueAndGrad((x: Tensor) => (x.flatten().at(0).item(), f(x)));

/** The whole gradient is computed and read, but like a sampler's it is not copied into a new tensor. */
function compiledGradient(f: (x: Tensor) => Tensor): (x: Tensor) => unknown {
  return jit((x) => {
    const [value, gradient] = valueAndGrad(f)(x);
    return [value, gradient.square().sum()];
  });
}

/** A dot product in scalar operations: the most and the least time for each input, from 10³ inputs up. */
function spreadPerInput(sizes: number[]): number {
  const slope = onTape((x) => {
    let total = tensor(0);
    for (let i = 0; i < x.length; i++) total = total.add(x.at(i).mul(i % 7));
    return total;
  });
  const perInput = sizes.map((size) => {
    const x = noise(10, size);
    return race({ gradient: () => slope(x) }, 0.3).gradient / size;
  });
  return Math.max(...perInput) / Math.min(...perInput);
}

export default async function gradients(quick: boolean): Promise<Row[]> {
  const ratios = Object.entries(cases).flatMap(([name, [f, x]]) => {
    const [taped, value, gradient] = [onTape(f), jit(f), compiledGradient(f)];
    const ways = { eager: () => f(x), taped: () => taped(x), value: () => value(x), gradient: () => gradient(x) };
    const times = race(ways, quick ? 0.15 : 0.5);
    return [
      { what: `${name}, gradient / value, compiled`, value: times.gradient / times.value, atMost: 4 },
      { what: `${name}, gradient on the tape / eager value`, value: times.taped / times.eager, atMost: 4 },
    ];
  });
  const sizes = [1e3, 1e4, 1e5, 1e6].slice(0, quick ? 3 : 4);
  const what = `a dot product on the tape, most / least time per input, from 1,000 to ${sizes.at(-1)!.toLocaleString("en")}`;
  return [...ratios, { what, value: spreadPerInput(sizes), atMost: 3 }];
}
