import fc from "fast-check";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { checkGrad, grad, hessian, hvp, jacobian, jit, jvp, vjp, vmap } from "effigy-ppl/autodiff";
import { elementwise, gaussNewton, gradEach, gradStats, primitive } from "effigy-ppl/autodiff";
import { structuredHessian, valueAndGrad } from "effigy-ppl/autodiff";
import { compile, EffigyError, explain, factor, Normal, observe, range, sample, scan, stack } from "../../src/index.js";
import { sparse, tensor, where, whileLoop } from "../../src/index.js";
import { expectClose, randomTensor, rngFor } from "../support/numeric.js";
import { randomProgram, shapes } from "../support/random-program.js";

const reading = (f) => (x) => (x.toFlatArray(), f(x));
const plain = (tree) => JSON.parse(JSON.stringify(tree));

describe("transforms nest", () => {
  // Each takes a function of one number to another, and says how many derivatives it took.
  const wrappers = {
    grad: [grad, 1],
    jvp: [(f) => (x) => jvp(f, x, 1)[1], 1],
    jacobian: [jacobian, 1],
    hessian: [hessian, 2],
    hvp: [(f) => (x) => hvp(f, x, 1), 2],
    jit: [jit, 0],
    vmap: [(f) => (x) => vmap(f)(stack([x.add(1), x])).at(1), 0],
    "a closure in vmap": [(f) => (x) => vmap((shift) => f(x.add(shift)))([1, 0]).at(1), 0],
    "a closure in jit": [(f) => (x) => jit((shift) => f(x.add(shift)))(0), 0],
    scan: [(f) => (x) => scan((_, shift) => [f(x.add(shift)), null], 0, [1, 0])[0], 0],
    tape: [reading, 0],
  };
  const names = Object.keys(wrappers);

  test("in every order of three, or a read inside scan is refused", () => {
    const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    for (const order of names.flatMap((a) => names.flatMap((b) => names.map((c) => [a, b, c])))) {
      const f = order.reduceRight(
        (inner, name) => wrappers[name][0](inner),
        (x) => x.mul(2).exp(),
      );
      const derivatives = order.reduce((sum, name) => sum + wrappers[name][1], 0);
      const around = order.slice(0, Math.max(0, order.lastIndexOf("tape")));
      if (around.includes("scan")) {
        expect(() => f(tensor(0.3)), order.join()).toThrow(/Cannot read/);
      } else expectClose(f(tensor(0.3)), 2 ** derivatives * Math.exp(0.6), 1e-12, 1, order.join());
    }
  });

  test("inside a compiled model, which they leave static and without warnings", async () => {
    const y = [0.5, -1, 2];
    const model = (meanOf) =>
      function* () {
        const x = yield* sample("x", Normal(0, 1), { shape: [3] });
        yield* observe("y", Normal(meanOf(x), 1), y);
      };
    const transformed = model((x) => {
      const slopes = vmap(jit(grad((t) => t.mul(x.at(0)).sin())))(x);
      const sums = jacobian(({ t }) => t.cumsum().square())({ t: x, unused: 1 }).t.sum(1);
      return slopes.add(sums).add(vmap((t) => t.greater(0))(x));
    });
    const byHand = model((x) =>
      x
        .mul(x.at(0))
        .cos()
        .mul(x.at(0))
        .add(x.cumsum().mul([2, 4, 6]))
        .add(x.greater(0)),
    );
    const [actual, expected] = await Promise.all(
      [transformed, byHand].map(async (m) => {
        const gradient = new Float64Array(3);
        return [(await compile(m)).valueAndGrad(Float64Array.of(0.3, -0.7, 1.1), gradient), ...gradient];
      }),
    );
    expectClose(actual, expected);
    expect(String(await explain(transformed))).not.toMatch(/comparison|eager/i);
  });

  test("a model that maps a function which reads a latent runs eagerly", async () => {
    function* model() {
      const x = yield* sample("x", Normal(0, 1), { shape: [2] });
      yield* factor("kink", vmap((t) => (t.item() > 0 ? t.square() : t))(x).sum());
    }
    const gradient = new Float64Array(2);
    (await compile(model)).valueAndGrad(Float64Array.of(3, -2), gradient);
    expect([...gradient]).toEqual([3, 3]);
  });

  test("on random programs, vmap, jit and both Jacobians agree with plain calls", () => {
    const property = fc.property(fc.nat(), shapes, (seed, inputShapes) => {
      const rng = rngFor(seed);
      const f = (inputs) => randomProgram(seed, inputs, 8).reduce((sum, x) => sum.add(x.sin().sum()), tensor(0));
      const rows = [0, 1, 2].map(() => inputShapes.map((shape) => randomTensor(rng, shape)));
      const slopes = jit(vmap(grad(f)))(inputShapes.map((_, i) => stack(rows.map((row) => row[i]))));
      rows.forEach((row, r) => grad(f)(row).forEach((slope, i) => expectClose(slopes[i].at(r), slope, 1e-8)));
      const [wide, tall] = [jacobian(f)(rows[0]), jacobian((x) => f(x).broadcastTo([500]))(rows[0])];
      slopes.forEach((slope, i) => [wide[i], tall[i].at(7)].forEach((block) => expectClose(block, slope.at(0), 1e-8)));
    });
    fc.assert(property, { seed: 1, numRuns: 15 });
  });
});

describe("Jacobians and Hessians", () => {
  test("of trees are blocks: the result's structure, then the argument's", () => {
    const f = ({ a, b }) => ({ scaled: b.mul(a), parts: [b.sum()], none: null });
    const blocks = {
      scaled: {
        a: [3, 4],
        b: [
          [2, 0],
          [0, 2],
        ],
      },
      parts: [{ a: 0, b: [1, 1] }],
      none: null,
    };
    expect(plain(jacobian(f)({ a: 2, b: [3, 4] }))).toEqual(blocks);
    expect(plain(jacobian((x) => f(x).scaled)({ a: 2, b: [3, 4] }))).toEqual(blocks.scaled);
    expect(plain(hessian(({ a, b }) => a.mul(b).square().sum())({ a: 2, b: [3, 4] }))).toEqual({
      a: { a: 50, b: [24, 32] },
      b: {
        a: [24, 32],
        b: [
          [8, 0],
          [0, 8],
        ],
      },
    });
  });

  test("hvp is the Hessian times a tree", () => {
    const f = ({ a, b }) => a.mul(b).square().sum();
    expect(plain(hvp(f, { a: 2, b: [3, 4] }, { a: 1, b: [0, -1] }))).toEqual({ a: 18, b: [24, 24] });
    expect(() => hvp(f, { a: 2, b: [3, 4] }, { a: 1, b: 1 })).toThrow(/vector must have shape \[2\]/);
  });

  test("that are too large for one batch are the same, in both modes", () => {
    const weights = range(50_000).div(50_000);
    const inflate = (x) => x.sum().mul(weights).sum().div(weights.sum());
    for (const [inputs, outputs] of [
      [41, 43],
      [43, 41],
    ]) {
      const matrix = randomTensor(rngFor(1), [outputs, inputs]);
      const slopes = jacobian((x) => matrix.matMul(x).add(inflate(x)));
      for (const way of [slopes, jit(slopes)]) expectClose(way(range(inputs)), matrix.add(1), 1e-9);
    }
  });

  test("an infinite slope stays in its own place, and nothing has an empty Jacobian", () => {
    expect(jacobian((x) => x.sqrt())([0, 4]).toArray()).toEqual([
      [Infinity, 0],
      [0, 0.25],
    ]);
    expect(jacobian((x) => x.sum().broadcastTo([2]))([]).shape).toEqual([2, 0]);
  });
});

describe("a matrix that a loop multiplies by has the gradient of the unrolled loop", () => {
  const rng = rngFor(2);
  const [matrix, rows] = [randomTensor(rng, [9, 9], -0.4, 0.4), randomTensor(rng, [4, 2, 9])];
  test.each([
    ["on the left", (w, h) => w.matMul(h.at(0)).add(h)],
    ["on the right", (w, h) => h.matMul(w)],
    ["transposed", (w, h) => h.matMul(w, false, true)],
    ["transposed on the left", (w, h) => w.matMul(h, true, true).transpose()],
  ])("%s", (_, times) => {
    const step = (w, h, row) => times(w, h).add(row).tanh();
    const looped = (w) => scan((h, row) => [step(w, h, row), null], rows.at(0), rows)[0].sum();
    const unrolled = (w) => [...rows].reduce((h, row) => step(w, h, row), rows.at(0)).sum();
    const stopping = (w) =>
      whileLoop(
        ({ t }) => t.less(4),
        ({ t, h }) => ({ t: t.add(1), h: step(w, h, rows.at(t)) }),
        { t: 0, h: rows.at(0) },
        { maxSteps: 6 },
      ).h.sum();
    for (const f of [looped, reading(looped), stopping]) expectClose(grad(f)(matrix), grad(unrolled)(matrix));
    expectClose(hvp(looped, matrix, matrix), vjp(grad(unrolled), matrix)[1](matrix));
  });
});

describe("the parts agree with plain code under every transform", () => {
  const links = {
    // Its value has no slope, so a transform that looked inside would lose the derivative.
    "a primitive": primitive({ value: (x) => x.stopGradient().sin(), pullback: (g, x) => g.mul(x.cos()) }),
    elementwise: elementwise((x) => where(x.greater(0), x.sqrt().square().sin(), x.sin())),
    "a graph too long to sweep eagerly": (x) => Array.from({ length: 60 }, () => x.add(0).sin()).reduce(average),
  };
  function average(mean, next, i) {
    return mean.mul(i / (i + 1)).add(next.div(i + 1));
  }
  const design = sparse.coo([0, 0, 1, 2, 2], [0, 1, 1, 2, 2], [1, -2, 0.5, 1, 3], [3, 3]);
  const everyDerivative = (link) => {
    const rows = (w) => where([1, 0, 1], link(design.matMul(w).mul([1, NaN, 2])), w.square());
    const total = (w) => rows(w).sum().square();
    const w = tensor([0.3, 0.9, 0.2]);
    return [
      hessian(total)(w),
      structuredHessian(total)(w).times(w),
      jit(vmap(hessian(total)))(stack([w, w.neg()])),
      grad(total, { ties: "clarke" })(w),
      gradEach(rows)(w),
      gradStats(rows)(w).variance,
      gaussNewton((x) => Normal(rows(x), 2))(w).diagonal,
    ];
  };

  test.each(Object.entries(links))("%s", (_, link) => {
    const expected = everyDerivative((x) => x.sin());
    expect(expected.every((each) => each.isFinite().all().item())).toBe(true);
    everyDerivative(link).forEach((each, i) => expectClose(each, expected[i], 1e-9));
  });
});

describe("an argument too many is never dropped", () => {
  const scaled = (x, by = 2) => x.mul(by);
  const derivatives = [grad, valueAndGrad, jacobian, hessian, structuredHessian, gradEach, gradStats, gaussNewton];

  test("by a derivative", () => {
    for (const derivative of derivatives) expect(() => derivative(scaled)(1, 5)).toThrow(/one argument, but got 2/);
    expect(() => grad(scaled)(1, 0, [5])).toThrow(/one argument, but got 3/);
    expect(() => vmap(grad(scaled))([1], [5])).toThrow(/one argument, but got 2/);
  });

  test("by a transform", () => {
    for (const transform of [jacobian, hessian, structuredHessian, gradEach, gradStats, jit, elementwise])
      expect(() => transform(scaled, { ties: "clarke" })).toThrow(/takes no options/);
    for (const call of [() => vjp(scaled, 1, 5), () => jvp(scaled, 1, 1, 5), () => hvp(scaled, 1, 1, 5)])
      expect(call).toThrow(/further arguments/);
  });

  test("but those that an array's map adds do not count", () => {
    const [slope] = [scaled].map(jacobian);
    expect(plain([1, 7].map(slope))).toEqual([2, 2]);
  });
});

describe("checkGrad", () => {
  test.each([
    ["records, to the third order", ({ a, b }) => [a.mul(b).tanh(), a.lgamma()], { a: 2, b: [0, 0.4] }, 3],
    ["a point near the edge of the domain", (x) => x.log().sum(), [1e-7, 1, 1e9], 2],
    ["a stationary point", (x) => x.pow(5), 0, 2],
    ["a constant made of large terms", (x) => x.logSoftmax().exp().sum().log(), [1, 2, 30], 2],
    ["a large offset", (x) => x.sin().add(1e9), 1, 1],
    ["a fast oscillation", (x) => x.mul(1e5).sin(), 1, 2],
    ["a point near a kink", (x) => x.abs(), 1e-5, 1],
    ["a function that reads values", (x) => (x.item() > 0 ? x.pow(3) : x), 2, 2],
    ["many elements", (x) => x.cumsum().sin(), range(500).div(500), 1],
  ])("accepts %s", (_, f, x, order) => expect(checkGrad(f, x, { order })).toBeUndefined());

  /** Has the value of `x`, and `slope` times its derivative. */
  const skewed = (x, slope) => x.mul(slope).add(x.mul(tensor(1).sub(slope)).stopGradient());
  const oneBad = range(2000).equal(1234).mul(0.5).add(1).reshape([40, 50]);
  test.each([
    [
      "the leaf and the element",
      ({ p }) => skewed(p[1].w, oneBad).sum(),
      { p: [{ w: 1 }, { w: oneBad }] },
      /x\.p\[1\]\.w\[24, 34\] is 1.5 in reverse mode.* give 1\./,
    ],
    ["the result", (x) => ({ a: x, b: skewed(x, [1, 2]) }), [1, 2], /f\(x\)\.b\[1\] in x\[1\] is 2 /],
    ["an error of one part in 10,000", (x) => skewed(x, 1.0001).exp(), 1, /order 1/],
    ["an error in a tiny function", (x) => skewed(x, 2).mul(1e-9), 1, /is 2e-9/],
    ["an error beside a large offset", (x) => x.stopGradient().add(1e9), 1, /is 0 /],
    [
      "the order",
      (x) => x.mul(x.stopGradient()).mul(2).sub(x.square().stopGradient()),
      3,
      /order 2 .* is 0 in reverse over reverse/,
    ],
    ["a jump", (x) => x.floor(), 1, /jump/],
    ["a value that is not finite", (x) => x.log(), [1, -1], /f\(x\)\[1\] is NaN/],
    ["a slope that is not finite", (x) => x.sqrt(), 0, /is Infinity/],
  ])("names %s", (_, f, x, message) => {
    expect(() => checkGrad(f, x, { order: 2 })).toThrow(EffigyError);
    expect(() => checkGrad(f, x, { order: 2 })).toThrow(message);
  });

  test("finds an error that only forward mode has", () => {
    // Forward mode calls a pullback that is not plainly linear on unit vectors, and only there is this one wrong.
    const f = primitive({ value: (x) => x, pullback: (g) => g.mul(g.equal(0).any().add(1)) });
    expect(() => checkGrad((x) => f(x).sum(), [1, 2])).toThrow(/is 2 in forward mode/);
  });

  test("checks its options", () => {
    expect(() => checkGrad((x) => x, 1, { ordre: 2 })).toThrow(/"order"/);
    expect(() => checkGrad((x) => x, 1, { order: 0 })).toThrow(/from 1 to 6/);
    expect(() => checkGrad((x) => x)).toThrow(/needs the point/);
    expect(checkGrad((x) => skewed(x, 1.0001), 1, { tolerance: 1e-3 })).toBeUndefined();
  });
});
