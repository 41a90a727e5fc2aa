import {
  Bernoulli,
  Categorical,
  concat,
  factor,
  type Model,
  Normal,
  observe,
  range,
  sample,
  scan,
  scatterAdd,
  stack,
  type Tensor,
  tensor,
  where,
} from "effigy-ppl";
import fc from "fast-check";
import { describe, test } from "vitest";
import { type Domains, expectBruteForce } from "./brute-force.js";
import { cases } from "./models.js";

describe("the summed density, its gradient and the recovered draws agree with brute force", () => {
  test.each(Object.keys(cases))("%s", (name) => expectBruteForce(...cases[name]));

  test("on the reference back end", () => expectBruteForce(...cases["a first-order chain"], { backend: "reference" }));
});

/** Ways to make a vector of four from others. `label` holds zeros and ones, and `picks` are positions. */
type Operation = (given: { a: Tensor; b: Tensor; label: Tensor; w: Tensor; picks: number[] }) => Tensor;
const square = (x: Tensor): Tensor => x.reshape([2, 2]);
const operations: Operation[] = [
  ({ a, b }) => a.add(b),
  ({ a, b }) => a.mul(b).tanh(),
  ({ a, b, w }) => a.mul(w).sub(b.div(w.exp())),
  ({ a, picks }) => a.gather(picks),
  ({ a, picks }) => a.mul(picks),
  ({ a, picks }) => scatterAdd(a, picks, 4),
  ({ a, label }) => a.gather(label.add([0, 1, 2, 2])),
  ({ a, label }) => scatterAdd(a, label, 4),
  ({ a, w }) => a.gather(w.greater(0).add(1)),
  ({ w, label }) => w.gather(label),
  ({ w, label }) => square(w).gather(label).exp().sum(-1).log(),
  ({ w, label, picks }) =>
    square(w)
      .gather(label)
      .sin()
      .at(
        range(4),
        picks.map((pick) => pick % 2),
      ),
  ({ w, label, a }) => square(w).gather(label).mul(a.expandDims(1)).max(1),
  ({ a, label }) => square(a).gather(label.slice(0, 2), 1).flatten(),
  ({ a, b, label }) => where(label, a, b),
  ({ a, b, picks }) =>
    where(
      picks.map((pick) => pick % 2),
      a,
      b,
    ),
  ({ a, picks }) => a.cumsum(0, picks[0] > 1, picks[1] > 1),
  ({ a }) => square(a).cumsum(0).transpose().flatten(),
  ({ a, b }) => concat([a.slice(1, 3), b.slice(0, 1)]),
  ({ a, picks }) =>
    square(a)
      .sum(picks[0] % 2, true)
      .broadcastTo([2, 2])
      .flatten(),
  ({ a, b }) => a.sub(b.mean()),
  ({ a, b, picks }) =>
    square(a)
      .matMul(square(b), picks[0] > 1, picks[1] > 1)
      .flatten(),
  ({ a, picks }) =>
    square(a)
      .matMul(square(tensor(picks)), picks[0] > 1, picks[1] > 1)
      .flatten(),
  ({ a, picks }) =>
    square(tensor(picks))
      .matMul(square(a), picks[2] > 1, picks[3] > 1)
      .flatten(),
  ({ a, b }) => stack([square(a).prod(0), square(b).logSumExp(1)]).flatten(),
  ({ a, w, picks }) => scan((before, now) => [now, before.mul(w.at(0)).add(now)], 0, a, { reverse: picks[0] > 1 })[1],
  ({ a, b }) => stack([0, 1, 2, 3].map((i) => a.at(i).mul(b.at(3 - i)))),
];

const index = fc.nat(99);
const step = fc.tuple(
  fc.nat(operations.length - 1),
  index,
  index,
  index,
  fc.array(fc.nat(3), { minLength: 4, maxLength: 4 }),
);

test("so do random models, however they couple their elements", async () => {
  const domains: Domains = { u: [[4], 2], g: [[], 3], v: [[4], 2] };
  const steps = fc.array(step, { minLength: 1, maxLength: 4 });
  const property = fc.asyncProperty(steps, steps, fc.nat(3), (early, late, ending) => {
    const model: Model<void> = function* () {
      const w = yield* sample("w", Normal(0, 1), { shape: [4] });
      const labels = [yield* sample("u", Bernoulli({ logits: w }))];
      const g = yield* sample("g", Categorical([0.2, 0.3, 0.5]));
      const pool = [w, labels[0], g.mul(w), labels[0].mul(w)];
      const from = (list: Tensor[], at: number): Tensor => list.at(-1 - (at % list.length))!;
      const extend = ([k, a, b, label, picks]): Tensor =>
        pool[
          pool.push(operations[k]({ a: from(pool, a % 3), b: from(pool, b), label: from(labels, label), w, picks })) - 1
        ];
      labels.push(yield* sample("v", Bernoulli({ logits: early.map(extend).at(-1)!.tanh() })));
      pool.push(labels[1]);
      const last = late.map(extend).at(-1)!;
      const y = [0.3, -1.2, 0.8, 2.1];
      if (ending === 0) yield* observe("y", Normal(last, 2), y);
      if (ending === 1) yield* observe("y", Normal(last, w.gather(labels[1]).exp()), y, { mask: [1, 0, 1, 1] });
      if (ending === 2)
        yield* factor("f", last.sum().mul(w.at(0)).sub(last.dot(y)).add(square(last).sum(0)).where([1, 0], 0));
      if (ending === 3) for (let i = 0; i < 4; i++) yield* observe(`y${i}`, Normal(last.at(i), 2), y[i]);
    };
    return expectBruteForce(model, domains);
  });
  await fc.assert(property, { seed: 1, numRuns: 45, endOnFailure: true });
});

test("so do random chains, whose steps repeat in a pattern", async () => {
  const kind = fc.record({ lags: fc.subarray([1, 2, 3, 4]), readsFirst: fc.boolean(), isSeen: fc.boolean() });
  const property = fc.asyncProperty(fc.array(kind, { minLength: 1, maxLength: 3 }), (pattern) => {
    const length = 13;
    const model: Model<void> = function* () {
      const w = yield* sample("w", Normal(0, 1), { shape: [5] });
      const states: Tensor[] = [];
      for (let t = 0; t < length; t++) {
        const { lags, readsFirst, isSeen } = pattern[t % pattern.length];
        const logits = lags.reduce(
          (sum, lag) =>
            sum.add(
              w
                .at(lag)
                .mul(states[t - lag] ?? 1)
                .mul(2),
            ),
          w.at(0),
        );
        states.push(yield* sample(`z${t}`, Bernoulli({ logits })));
        const mean = w.gather(states[t].add(readsFirst ? states[0] : 1));
        if (isSeen || t === length - 1) yield* observe(`y${t}`, Normal(mean, 1), Math.sin(t));
      }
    };
    return expectBruteForce(model, Object.fromEntries(Array.from({ length }, (_, t) => [`z${t}`, [[], 2]])));
  });
  await fc.assert(property, { seed: 1, numRuns: 8, endOnFailure: true });
});
