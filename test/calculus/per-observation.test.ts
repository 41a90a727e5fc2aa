import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { findMeetings } from "../../src/autodiff/observations/meetings.js";
import { gaussNewton, grad, gradEach, gradStats, hessian, jacobian, jit, vjp, vmap } from "../../src/calculus/index.js";
import {
  Bernoulli,
  Binomial,
  Categorical,
  cholesky,
  concat,
  type Distribution,
  Exponential,
  eye,
  Independent,
  Multinomial,
  Normal,
  Poisson,
  randomKey,
  range,
  scan,
  scatterAdd,
  stack,
  StudentT,
  type Tensor,
  tensor,
  triangularSolve,
  where,
  zeros,
} from "../../src/index.js";
import { sortNodes, traceGraph } from "../../src/tensor/graph.js";

const noise = (seed: number, ...shape: number[]): Tensor => Normal(0, 0.7).sample(randomKey(seed), shape);

function expectNear(actual: Tensor, expected: Tensor, tolerance = 1e-12): void {
  expect(actual.shape).toEqual(expected.shape);
  expect(actual.sub(expected).abs().max().item()).toBeLessThanOrEqual(tolerance * (1 + expected.abs().max().item()));
}

type Weights = Record<string, Tensor>;

function separatePasses(f: (p: Weights) => Tensor, point: Weights): Weights {
  const [losses, pullback] = vjp(f, point);
  const rows = eye(losses.size).unstack().map(pullback);
  return Object.fromEntries(Object.keys(point).map((name) => [name, stack(rows.map((row) => row[name]))]));
}

function expectSeparatePasses(f: (p: Weights) => Tensor, point: Weights, stats = gradStats(f)(point)): void {
  const [expected, each] = [separatePasses(f, point), gradEach(f)(point)];
  let squares = tensor(0);
  for (const [name, rows] of Object.entries(expected)) {
    expectNear(each[name], rows);
    expectNear(stats.mean[name], rows.mean(0));
    expectNear(stats.variance[name].add(rows.mean(0).square()), rows.square().mean(0));
    squares = squares.add(rows.reshape([rows.length, -1]).square().sum(1));
  }
  expectNear(stats.norms.square(), squares);
}

/** Each maps `[n, 3]` to `[n, 3]`. The later ones make the observations interact. */
const steps: ((h: Tensor, p: Weights, index: Tensor) => Tensor)[] = [
  (h, { w }) => h.matMul(w),
  (h, { v }) => h.matMul(v, false, true),
  (h, { w }) => w.matMul(h, false, true).transpose(),
  (h, { v }) => v.matMul(h.transpose(), true).transpose(),
  (h, { w }) => h.transpose().matMul(w.transpose(), true),
  (h, { v, s }) => h.matMul(v.softplus().mul(s)),
  (h, { w, v }) => h.matMul(w.matMul(v)),
  (h, { flat }) => h.matMul(flat.slice(0, 9).reshape([3, 3]).mul(0.5)).add(flat.slice(9)),
  (h, { b }) => h.add(b),
  (h, { b }) => h.mul(b.exp()),
  (h, { b }) => h.mul(h.matMul(b).expandDims(1)),
  (h, { s }) => h.div(s.exp()),
  (h, { own }) => h.add(own.expandDims(1)),
  (h, { w }, index) => h.add(w.gather(index)),
  (h, { b, s }, index) => h.add(b.mul(s).add(s).gather(index).expandDims(1)),
  (h, { v }, index) => h.mul(v.gather(stack([index, index.minimum(1)], 1)).sum(1)),
  (h, _, index) => h.add(h.at(range(h.length), index).expandDims(1)),
  (h, { w }) => stack([h, h.square()], 1).matMul(w).max(1),
  (h, { w }) => h.expandDims(1).matMul(w.expandDims(0)).squeeze(1),
  (h, { w }, index) =>
    h
      .expandDims(1)
      .matMul(stack([w, w.neg(), w.sin()]).gather(index))
      .squeeze(1),
  (h, { b }) => concat([h.slice([0, 1]), b.slice(0, 1).broadcastTo([h.length, 1])], 1),
  (h, { b }) => where(h.greater(0), h.sqrt(), b),
  (h) => h.cumsum(1).logSoftmax(),
  (h, { v }) => triangularSolve(cholesky(v.matMul(v, true).add(eye(3))), h.transpose()).transpose(),
  (h, { w }) => scan((state: Tensor) => [state.matMul(w).tanh(), null], h, null, { length: 2 })[0],
  (h) => h.sub(h.mean(0).stopGradient()),
  (h) => h.sub(h.mean(0)),
  (h) => h.cumsum(0),
  (h) => h.transpose().reshape(h.shape),
  (h) =>
    h.gather(
      range(h.length)
        .add(1)
        .minimum(h.length - 1),
    ),
  (h) =>
    h
      .gather(
        range(h.length)
          .neg()
          .add(h.length - 1),
      )
      .add(h),
  (h) => h.matMul(h, false, true).matMul(h),
  (h, _, index) => scatterAdd(h, index, 3).gather(index),
];

const programs = fc.record({
  // With 3 rows, every axis has the length of the data.
  n: fc.constantFrom(1, 3, 3, 4),
  picks: fc.array(fc.nat(steps.length - 1), { minLength: 1, maxLength: 4 }),
  seed: fc.nat(1000),
});

function programOf({ n, picks, seed }: { n: number; picks: number[]; seed: number }) {
  const shapes = { w: [3, 3], v: [3, 3], b: [3], s: [], flat: [12], own: [n] };
  const point = Object.fromEntries(Object.entries(shapes).map(([name, shape], i) => [name, noise(seed + i, ...shape)]));
  const index = Categorical([0.3, 0.3, 0.4]).sample(randomKey(seed), [n]);
  const outputs = (p: Weights, labels = index): Tensor =>
    picks.reduce((h, pick) => steps[pick](h, p, labels).sin(), noise(seed + 9, n, 3).mul(p.s.cos()));
  return { point, index, outputs, losses: (p: Weights, labels = index) => outputs(p, labels).square().sum(1) };
}

const network = ({ w, b, v }: Weights, x: Tensor): Tensor => x.matMul(w).add(b).tanh().matMul(v);
const weights = { w: noise(1, 4, 5), b: noise(2, 5), v: noise(3, 5, 3) };
const [x, labels] = [noise(4, 6, 4), tensor([0, 2, 1, 1, 0, 2])];
const crossEntropy = (p: Weights, rows = x, y = labels): Tensor =>
  Categorical({ logits: network(p, rows) })
    .logProb(y)
    .neg();

describe("per-observation gradients", () => {
  test("match separate passes for every kind of step", () => {
    for (const pick of steps.keys()) {
      const { losses, point } = programOf({ n: 3, picks: [pick], seed: pick });
      expectSeparatePasses((p) => losses(p), point);
    }
  });

  test("match separate passes on random programs", () => {
    const holds = fc.property(programs, (program) => {
      const { losses, point } = programOf(program);
      expectSeparatePasses((p) => losses(p), point);
    });
    fc.assert(holds, { seed: 1, numRuns: 40 });
  });

  test("match them when compiled, with indices that are not known until the call", () => {
    const holds = fc.property(programs, (program) => {
      const { losses, point, index } = programOf(program);
      const compiled = jit((p: Weights, given: Tensor) => gradStats((q: Weights) => losses(q, given))(p));
      expectSeparatePasses((p) => losses(p), point, compiled(point, index));
    });
    fc.assert(holds, { seed: 2, numRuns: 10 });
  });

  test("a network's variance takes no loop, and no buffer of a gradient for each observation", () => {
    const rows = 50;
    const { outputs } = traceGraph([[4, 5], [5], [5, 3], [rows, 4], [rows]], "a test", ([w, b, v, data, y]) => {
      const { variance, norms } = gradStats((p: Weights) => crossEntropy(p, data, y))({ w, b, v });
      return [norms, ...Object.values(variance)];
    });
    const nodes = sortNodes(outputs);
    expect(nodes.filter(({ op }) => op.kind === "loop")).toEqual([]);
    expect(Math.max(...nodes.map(({ size }) => size))).toBe(rows * 5);
  });

  test("observations that interact leave the later layers to the one pass", () => {
    const graph = traceGraph(
      [
        [4, 5],
        [5, 3],
      ],
      "a test",
      ([w, v]) => {
        const h = x.matMul(w);
        return [h.sub(h.mean(0)).matMul(v).sum(1)];
      },
    );
    const products = findMeetings(graph, range(6).values, 6).list.filter(({ kind }) => kind === "product");
    expect(products.map(({ shared }) => graph.inputs.indexOf(shared))).toEqual([1]);
  });

  test("NaN in a row that is masked out stays out", () => {
    const rows = tensor([
      [1, 2],
      [NaN, 1],
      [3, -1],
    ]);
    const f = (w: Tensor): Tensor => where([1, 0, 1], rows.matMul(w).square(), 0);
    expect(gradEach(f)([1, 1]).toArray()).toEqual([
      [6, 12],
      [0, 0],
      [12, -4],
    ]);
    expectNear(gradStats(f)([1, 1]).norms.square(), tensor([180, 0, 160]));
  });

  test("they can be differentiated and batched, and the function may read its argument", () => {
    const losses = (p: Weights): Tensor => crossEntropy(p);
    const spread = grad((p: Weights) => gradStats(losses)(p).variance.w.sum())(weights);
    const slowly = grad((p: Weights) => {
      const rows = jacobian(losses)(p).w;
      return rows.sub(rows.mean(0)).square().mean(0).sum();
    })(weights);
    expectNear(spread.b, slowly.b);
    const normsAt = (b: Tensor): Tensor => gradStats(losses)({ ...weights, b }).norms;
    const biases = noise(5, 2, 5);
    expectNear(vmap(normsAt)(biases), stack(biases.unstack().map(normsAt)));
    expectSeparatePasses((p) => (p.b.sum().item() > 100 ? zeros([6]) : losses(p)), weights);
  });

  test("a result that is not a vector is refused", () => {
    expect(() => gradEach((w) => w.sum())([1, 2])).toThrow(/one loss for each observation.*Leave out the sum/);
    expect(() => gradStats((w) => x.mul(w))(1)).toThrow(/shape \[6, 4\]\. Sum over the other axes/);
  });
});

describe("Gauss-Newton curvature", () => {
  const trials = tensor([1, 2, 3, 4, 5, 6]);
  const canonical: [string, (eta: Tensor) => Distribution, (eta: Tensor) => Distribution][] = [
    ["Normal", (eta) => Normal(eta, 0.3), (eta) => Independent(Normal(eta, 0.3), 1)],
    ["Bernoulli", (logits) => Bernoulli({ logits }), (eta) => Bernoulli(eta.sigmoid())],
    ["Binomial", (logits) => Binomial(trials, { logits }), (eta) => Binomial(trials, eta.sigmoid())],
    ["Poisson", (logRate) => Poisson({ logRate }), (eta) => Poisson(eta.exp())],
    ["Exponential", (eta) => Exponential(eta.add(9)), (eta) => Exponential(eta.add(9))],
  ];

  test.each(canonical)("is the Hessian of a %s regression, in either form", (_, ...forms) => {
    const beta = noise(6, 4);
    const y = forms[0](x.matMul(beta)).sample(randomKey(1));
    const exact = hessian((w) => forms[0](x.matMul(w)).logProb(y).sum().neg())(beta);
    for (const form of forms) {
      const { diagonal, factors } = gaussNewton((w) => form(x.matMul(w)), { kronecker: true })(beta);
      expectNear(diagonal, exact.mul(eye(4)).sum(1));
      expectNear(factors!.rows.mul(factors!.columns), exact);
    }
  });

  test("is JᵀHJ for a classifier, exactly and by sampling", () => {
    const probs = network(weights, x).softmax();
    const slopes = jacobian((p: Weights) => network(p, x))(weights);
    const classes = (p: Weights): Distribution => Categorical({ logits: network(p, x) });
    const exact = gaussNewton(classes)(weights);
    const counts = gaussNewton((p: Weights) => Multinomial(4, network(p, x).softmax()))(weights);
    const sampled = jit(gaussNewton(classes, { key: randomKey(1), draws: 200 }))(weights);
    for (const name of Object.keys(weights)) {
      const j = slopes[name].reshape([6, 3, -1]);
      const p = probs.expandDims(2);
      const squares = j.sub(j.mul(p).sum(1, true)).square();
      const expected = squares.mul(p).sum([0, 1]);
      expectNear(exact[name].diagonal.flatten(), expected);
      expectNear(counts[name].diagonal.flatten(), expected.mul(4));
      const error = squares.square().mul(p).sum(1).sub(squares.mul(p).sum(1).square()).sum(0).div(200).sqrt();
      expect(sampled[name].diagonal.flatten().sub(expected).div(error).abs().max().item()).toBeLessThan(4.5);
    }
  });

  test("is JᵀHJ on random programs, for a normal whose scale is learnt too", () => {
    const holds = fc.property(programs, (program) => {
      const { outputs, point } = programOf(program);
      const found = gaussNewton((p: Weights) => Normal(outputs(p), p.s.exp()), { kronecker: true })(point);
      for (const [name, rows] of Object.entries(separatePasses((p) => outputs(p).flatten(), point))) {
        const ofScale = name === "s" ? 2 * rows.length : 0;
        expectNear(found[name].diagonal, rows.div(point.s.exp()).square().sum(0).add(ofScale));
      }
    });
    fc.assert(holds, { seed: 3, numRuns: 12 });
  });

  test("its Kronecker factors are exact for a linear model with several outputs, whichever way the weights lie", () => {
    const scales = tensor([0.5, 1, 2]);
    const forms: [(w: Tensor) => Distribution, Tensor][] = [
      [(w) => Normal(x.matMul(w.mul(2)), scales), noise(7, 4, 3)],
      [(w) => Normal(x.matMul(w).add(x.matMul(w)), scales), noise(7, 4, 3)],
      [(w) => Normal(x.matMul(w.transpose()), scales), noise(7, 3, 4)],
      [(w) => Normal(w.matMul(x, false, true), scales.expandDims(1)), noise(7, 3, 4)],
    ];
    for (const [likelihood, point] of forms) {
      const { rows, columns } = gaussNewton(likelihood, { kronecker: true })(point).factors!;
      const product = rows.expandDims(1).expandDims(3).mul(columns.expandDims(1));
      expectNear(product, hessian((w) => likelihood(w).logProb(0).sum().neg())(point));
    }
  });

  test("weights that also reach the data in another way get no factors", () => {
    const tied = (w: Tensor): Distribution => Normal(x.matMul(w).add(w.sum(0)), 1);
    expect(gaussNewton(tied, { kronecker: true })(noise(7, 4, 3)).factors).toBeUndefined();
  });

  test("mistakes are named", () => {
    expect(() => gaussNewton((w) => StudentT(3, w, 1))([1])).toThrow(/not of StudentT.*key/);
    expect(() => gaussNewton((w) => w as never)([1])).toThrow(/must return the likelihood/);
    expect(() => gaussNewton((w) => Normal(w, 1), { draws: 3 })).toThrow(/needs a key/);
    expect(() => gaussNewton((w) => Normal(w, 1), { kroneker: true } as never)).toThrow(/"kronecker"/);
  });
});
