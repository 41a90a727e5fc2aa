// Small models with discrete latents, each written in another way. All continuous unknowns are in the vector "w".
import {
  Bernoulli,
  Binomial,
  Categorical,
  constraints,
  DiscreteUniform,
  factor,
  Independent,
  mask,
  type Model,
  Multinomial,
  MultivariateNormal,
  Normal,
  observe,
  OrderedLogistic,
  plate,
  Poisson,
  range,
  sample,
  scale,
  scan,
  sequence,
  stack,
  type Tensor,
  tensor,
  Truncated,
  where,
} from "effigy-ppl";
import type { Domains } from "./brute-force.js";

const y = [0.3, -1.2, 0.8, 2.1, -0.4, 1.1, 0.2, -0.9, 1.6];
const first = (n: number): number[] => y.slice(0, n);
const weights = (n: number) => sample("w", Normal(0, 1), { shape: [n] });
const rows = (w: Tensor, k: number): Tensor =>
  w
    .slice(0, k * k)
    .reshape([k, k])
    .softmax();
const scalars = (name: (t: number) => string, length: number, count: number, shape: number[] = []): Domains =>
  Object.fromEntries(Array.from({ length }, (_, t) => [name(t), [shape, count]]));

export const cases: Record<string, readonly [Model<void>, Domains]> = {
  "a mixture with a shape": [
    function* () {
      const w = yield* weights(9);
      const z = yield* sample("z", Categorical({ logits: w.slice(0, 3) }), { shape: [4] });
      yield* observe("y", Normal(w.slice(3, 3).gather(z), w.slice(6).exp().gather(z)), first(4));
    },
    { z: [[4], 3] },
  ],
  "outliers with where, in a plate, under a mask": [
    function* () {
      const w = yield* weights(3);
      yield* plate("n", 4, function* (i) {
        const z = yield* sample("z", Bernoulli({ logits: w.at(0) }));
        yield* observe("y", Normal(w.at(1).mul(i), where(z, 5, w.at(2).exp())), [1, NaN, 2, 0], { mask: [1, 0, 1, 1] });
      });
    },
    { z: [[4], 2] },
  ],
  "rows of a matrix, with an event axis": [
    function* () {
      const w = yield* weights(6);
      const z = yield* sample("z", Categorical([0.2, 0.3, 0.5]), { shape: [3] });
      const [means, points] = [w.reshape([3, 2]).gather(z), tensor(first(6)).reshape([3, 2])];
      yield* observe(
        "a",
        MultivariateNormal(means, {
          covariance: [
            [2, 1],
            [1, 2],
          ],
        }),
        points,
      );
      yield* observe("b", Independent(Normal(means, 1), 1), points);
      yield* observe("c", Normal(means, 2), points);
    },
    { z: [[3], 3] },
  ],
  "nested plates, with a local label that depends on its group's": [
    function* () {
      const w = yield* weights(6);
      yield* plate("groups", 2, function* () {
        const g = yield* sample("g", Bernoulli(0.3));
        yield* plate("members", 3, function* () {
          const z = yield* sample("z", Categorical(rows(w, 2).gather(g).expandDims(1)));
          yield* observe("y", Normal(w.slice(4).gather(z), 1), tensor(first(6)).reshape([2, 3]));
        });
      });
    },
    { g: [[2], 2], z: [[2, 3], 2] },
  ],
  "groups gathered by a data index, one of them empty": [
    function* () {
      const w = yield* weights(3);
      const z = yield* sample("z", Categorical([0.2, 0.3, 0.5]), { shape: [4] });
      yield* observe("y", Normal(w.gather(z).gather([3, 0, 0, 1, 3, 3]), 1), first(6));
    },
    { z: [[4], 3] },
  ],
  "a global switch with local labels": [
    function* () {
      const w = yield* weights(6);
      const g = yield* sample("g", Categorical([0.2, 0.3, 0.5]));
      const z = yield* sample("z", Bernoulli(g.add(1).div(4)), { shape: [4] });
      yield* observe("y", Normal(w.reshape([3, 2]).at(g, z), 1), first(4));
    },
    { g: [[], 3], z: [[4], 2] },
  ],
  "two change points, the second after the first": [
    function* () {
      const w = yield* weights(3);
      const a = yield* sample("a", DiscreteUniform(1, 4));
      const b = yield* sample("b", DiscreteUniform(a, 5));
      const regime = range(6).greaterEqual(a).add(range(6).greaterEqual(b));
      yield* observe("y", Poisson(w.exp().gather(regime)), [4, 5, 1, 0, 2, 7]);
    },
    { a: [[], 6], b: [[], 6] },
  ],
  "counts of unequal ranges, and other families": [
    function* () {
      const w = yield* weights(3);
      const k = yield* sample("k", Binomial([1, 3], w.at(0).sigmoid()));
      const o = yield* sample("o", OrderedLogistic(w.at(1), [-1, 1]));
      const t = yield* sample("t", Truncated(Poisson(w.at(2).exp()), { high: 2 }));
      yield* observe("y", Normal(k.add(o).sub(t), 1), first(2));
    },
    { k: [[2], 4], o: [[], 3], t: [[], 3] },
  ],
  "a user's distribution": [
    function* () {
      const w = yield* weights(1);
      const tilted = { support: constraints.integerInterval(1, 3), logProb: (k: Tensor) => k.mul(w.at(0)) };
      yield* observe("y", Normal(yield* sample("z", tilted, { shape: [2] }), 1), first(2));
    },
    { z: [[2], 4] },
  ],
  "a mixture in a for loop": [
    function* () {
      const w = yield* weights(3);
      for (let t = 0; t < 5; t++) {
        const z = yield* sample(`z${t}`, Bernoulli({ logits: w.at(2).mul(t) }));
        yield* observe(`y${t}`, Normal(w.gather(z), 1), y[t]);
      }
    },
    scalars((t) => `z${t}`, 5, 2),
  ],
  "a first-order chain": [
    function* () {
      const w = yield* weights(6);
      let z = tensor(0);
      for (let t = 0; t < 7; t++) {
        z = yield* sample(`z${t}`, Categorical(rows(w, 2).gather(z)));
        yield* observe(`y${t}`, Normal(w.slice(4).gather(z), 1), y[t]);
      }
    },
    scalars((t) => `z${t}`, 7, 2),
  ],
  "a left-to-right chain with impossible moves": [
    function* () {
      const w = yield* weights(3);
      const moves = w
        .at(2)
        .sigmoid()
        .mul([
          [-1, 1],
          [0, 0],
        ])
        .add([
          [1, 0],
          [0, 1],
        ]);
      let z = tensor(0);
      for (let t = 0; t < 7; t++) {
        z = yield* sample(`z${t}`, Categorical(moves.gather(z)));
        yield* observe(`y${t}`, Normal(w.gather(z), 1), y[t]);
      }
    },
    scalars((t) => `z${t}`, 7, 2),
  ],
  "a second-order chain": [
    function* () {
      const w = yield* weights(6);
      let [a, b] = [tensor(0), tensor(1)];
      for (let t = 0; t < 8; t++) {
        [a, b] = [b, yield* sample(`z${t}`, Categorical(rows(w, 2).gather(a.maximum(b.neg().add(1)))))];
        yield* observe(`y${t}`, Normal(w.slice(4).gather(b), 1), y[t]);
      }
    },
    scalars((t) => `z${t}`, 8, 2),
  ],
  "a factorial chain": [
    function* () {
      const w = yield* weights(6);
      let [a, b] = [tensor(0), tensor(1)];
      for (let t = 0; t < 4; t++) {
        a = yield* sample(`a${t}`, Categorical(rows(w, 2).gather(a)));
        b = yield* sample(`b${t}`, Bernoulli(where(b, 0.8, 0.3)));
        yield* observe(`y${t}`, Normal(a.mul(w.at(4)).add(b.mul(w.at(5))), 1), y[t]);
      }
    },
    { ...scalars((t) => `a${t}`, 4, 2), ...scalars((t) => `b${t}`, 4, 2) },
  ],
  "chains in a plate, by sequence": [
    function* () {
      const w = yield* weights(6);
      yield* plate("series", 2, () =>
        sequence(
          function* (before, row) {
            const z = yield* sample("z", Categorical(rows(w, 2).gather(before)));
            yield* observe("y", Normal(w.slice(4).gather(z), 1), row);
            return [z, null];
          },
          tensor([0, 1]),
          tensor(first(6)).reshape([3, 2]),
        ),
      );
    },
    scalars((t) => `z[${t}]`, 3, 2, [2]),
  ],
  "states stacked after the loop": [
    function* () {
      const w = yield* weights(6);
      const states = [tensor(0)];
      for (let t = 0; t < 6; t++) states.push(yield* sample(`z${t}`, Categorical(rows(w, 2).gather(states[t]))));
      yield* observe("y", Normal(w.slice(4).gather(stack(states)), 1), first(7));
    },
    scalars((t) => `z${t}`, 6, 2),
  ],
  "a ring of spins in one factor": [
    function* () {
      const w = yield* weights(2);
      const s = (yield* sample("z", Bernoulli(0.5), { shape: [7] })).mul(2).sub(1);
      yield* factor(
        "energy",
        s
          .mul(s.gather([1, 2, 3, 4, 5, 6, 0]))
          .sum()
          .mul(w.at(0))
          .sub(s.dot(first(7)).div(w.at(1).exp())),
      );
    },
    { z: [[7], 2] },
  ],
  "a scan over the labels": [
    function* () {
      const w = yield* weights(2);
      const z = yield* sample("z", Bernoulli(0.4), { shape: [6] });
      const [, means] = scan((before, now) => [now, before.mul(w.at(0)).add(now.mul(w.at(1)))], 0, z);
      yield* observe("y", Normal(means, 1), first(6));
    },
    { z: [[6], 2] },
  ],
  "variable selection, which couples everything": [
    function* () {
      const w = yield* weights(3);
      const z = yield* sample("z", Bernoulli(0.4), { shape: [3] });
      yield* observe("y", Normal(tensor(y).reshape([3, 3]).matMul(w.mul(z)), 1), first(3));
    },
    { z: [[3], 2] },
  ],
  "a continuous latent whose prior reads the labels": [
    function* () {
      const z = yield* sample("z", Bernoulli(0.4), { shape: [3] });
      const w = yield* sample("w", Normal(z.mul(2), where(z, 3, 0.5)));
      yield* observe("y", Normal(w, 1), first(3));
    },
    { z: [[3], 2] },
  ],
  "a scaled likelihood, and one that a label masks": [
    function* () {
      const w = yield* weights(2);
      const z = yield* sample("z", Bernoulli(0.4), { shape: [3] });
      yield* scale(() => observe("a", Normal(w.gather(z), 1), first(3)), 2.5)();
      yield* mask(() => observe("b", Normal(w.at(0), 2), first(3)), z)();
    },
    { z: [[3], 2] },
  ],

  "a factorial chain of unequal sizes, long enough to be a loop": [
    function* () {
      const w = yield* weights(9);
      let [a, b] = [tensor(0), tensor(1)];
      for (let t = 0; t < 6; t++) {
        a = yield* sample(`a${t}`, Categorical(rows(w, 3).gather(a)));
        b = yield* sample(`b${t}`, Bernoulli(where(b, 0.8, 0.3)));
        yield* observe(`y${t}`, Normal(a.mul(w.at(4)).add(b.mul(w.at(5))), 1), y[t]);
      }
    },
    { ...scalars((t) => `a${t}`, 6, 3), ...scalars((t) => `b${t}`, 6, 2) },
  ],
  "two chains in a plate, with a switch for both and steps that are missing": [
    function* () {
      const w = yield* weights(6);
      const g = yield* sample("g", Bernoulli(0.4));
      let z = tensor([0, 1]);
      for (let t = 0; t < 7; t++) {
        z = yield* sample(`z${t}`, Categorical(rows(w.mul(t % 3), 2).gather(z)));
        yield* observe(`y${t}`, Normal(w.slice(4).gather(z).add(g), 1), [y[t], y[t + 1]], { mask: [1, t % 2] });
      }
    },
    { g: [[], 2], ...scalars((t) => `z${t}`, 7, 2, [2]) },
  ],
  "a chain that emits symbols": [
    function* () {
      const w = yield* weights(8);
      let z = tensor(0);
      for (const [t, symbol] of [3, 0, 0, 2, 1, 3, 3, 0].entries()) {
        z = yield* sample(`z${t}`, Categorical(rows(w, 2).gather(z)));
        yield* observe(`y${t}`, Categorical(w.reshape([2, 4]).softmax().gather(z)), symbol);
      }
    },
    scalars((t) => `z${t}`, 8, 2),
  ],
  "topics of words": [
    function* () {
      const w = yield* weights(12);
      const z = yield* sample("z", Categorical(w.slice(0, 6).reshape([2, 3]).softmax().gather([0, 0, 1, 1, 1])));
      yield* observe("words", Categorical(w.reshape([3, 4]).softmax().gather(z)), [3, 0, 0, 2, 1]);
      yield* observe("tags", Categorical({ logits: w.reshape([3, 4]).gather(z) }), [1, 1, 0, 2, 3]);
    },
    { z: [[5], 3] },
  ],
  "a state that a loop carries along": [
    function* () {
      const w = yield* weights(2);
      const z = yield* sample("z", Bernoulli(0.4));
      let level = tensor(1);
      for (let t = 0; t < 90; t++) {
        level = level
          .mul(w.gather(z))
          .add(y[t % 9])
          .tanh();
        yield* observe(`y${t}`, Normal(level, 9), y[t % 7]);
      }
    },
    { z: [[], 2] },
  ],

  "a change point, against uneven times and under a mask": [
    function* () {
      const w = yield* weights(3);
      const at = yield* sample("at", DiscreteUniform(1, 8));
      const times = tensor([0, 4, 2.5, 2, 7, 8, 9, 1, 5]);
      yield* observe("y", Normal(where(times.less(at), w.at(0), w.at(1)), w.exp().gather(at.lessEqual(times))), y);
      yield* observe("n", Poisson(w.exp().gather(range(6).greater(at))), [4, 5, NaN, 0, 2, 7], {
        mask: [1, 1, 0, 1, 1, 1],
      });
      yield* observe("both", Normal(w.gather(times.less(at).add(times.lessEqual(at))), 1), y);
      yield* observe("kink", Normal(where(times.less(at), 0, times.sub(at).mul(w.at(2))), 3), y);
    },
    { at: [[], 9] },
  ],
  "labels that are one event": [
    function* () {
      const w = yield* weights(3);
      const z = yield* sample("z", Independent(Bernoulli({ logits: w }), 1));
      const hot = yield* sample("hot", Multinomial(2, w.softmax()));
      yield* observe("y", Normal(w.gather(z).add(hot), 1), first(3));
    },
    { z: [[3], 2], hot: [[3], 3] },
  ],
};
