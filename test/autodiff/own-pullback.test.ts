import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { referenceBackend } from "../../src/backends/reference.js";
import { wasmBackend } from "../../src/backends/wasm/index.js";
import {
  checkGrad,
  checkPullback,
  grad,
  hessian,
  jacobian,
  jit,
  jvp,
  primitive,
  vjp,
  vmap,
} from "../../src/calculus/index.js";
import { Bernoulli, compile, Normal, nuts, observe, sample, Transformed } from "../../src/index.js";
import { scan, whileLoop } from "../../src/tensor/control.js";
import { tensor } from "../../src/tensor/convert.js";
import { traceGraph } from "../../src/tensor/graph.js";
import { where } from "../../src/tensor/select.js";
import { expectClose, runOn } from "../support/numeric.js";
import { expectMoments } from "../support/posterior.js";

const straightThrough = primitive({ value: (x) => x.floor(), pullback: (g) => g });
/** The identity, with a rule that nothing but the rule could give. */
const tripled = primitive({ value: (x) => x, pullback: (g) => g.mul(3) });

/** Each value hides from differentiation, so a derivative can only have come from the pullback. */
const polar = primitive({
  value: ({ r, angle }) => ({ u: r.mul(angle.cos()).stopGradient(), v: r.mul(angle.sin()).stopGradient() }),
  pullback: (g, { angle }, { u, v }) => ({
    r: g.u.mul(angle.cos()).add(g.v.mul(angle.sin())).sum(),
    angle: g.v.mul(u).sub(g.u.mul(v)),
  }),
});
const polarPoint = { r: 1.5, angle: [0.3, -1.1] };

const cubeRoots = (x) => tensor(x.toFlatArray().map(Math.cbrt), x.shape);
const halfEager = primitive({ value: cubeRoots, pullback: (g, _, y) => g.div(y.square().mul(3)) });
const eager = primitive({
  name: "cubeRoot",
  value: cubeRoots,
  pullback(g, x, y) {
    const roots = y.toFlatArray();
    return tensor(
      g.toFlatArray().map((each, i) => each / (3 * roots[i] ** 2)),
      x.shape,
    );
  },
});

async function gradientOf(model, x) {
  const density = await compile(model, {});
  const slopes = new Float64Array(x.length);
  return [density.valueAndGrad(Float64Array.from(x), slopes), ...slopes];
}

describe("primitives with their own pullback", () => {
  test("folding the closure y ↦ wy + x twice from x", () => {
    const step = primitive({
      value: ({ w, x, y }) => w.mul(y).add(x).stopGradient(),
      pullback: (g, { w, y }) => ({ w: g.mul(y), x: g, y: g.mul(w) }),
    });
    const capturing = (w, x) => primitive({ value: (y) => w.mul(y).add(x), pullback: (g) => g.mul(w) });
    const folds = [
      ({ w, x }) => [0, 1].reduce((y) => step({ w, x, y }), x),
      ({ w, x }) => scan((y) => [step({ w, x, y }), null], x, null, { length: 2 })[0],
      ({ w, x }) => capturing(w, x)(capturing(w, x)(x)),
      ({ w, x }) => scan((y) => [capturing(w, x)(y), null], x, null, { length: 2 })[0],
      ({ w, x }) => (w.item(), capturing(w, x)(step({ w, x, y: x }))),
    ];
    const number = fc.double({ min: -3, max: 3, noNaN: true });
    const holds = (w, x) => {
      for (const fold of folds) {
        const slopes = grad(fold)({ w, x });
        expectClose([slopes.w, slopes.x], [(2 * w + 1) * x, w * w + w + 1]);
      }
    };
    fc.assert(fc.property(number, number, holds), { seed: 1, numRuns: 4 });
    for (const fold of folds) checkGrad(fold, { w: 0.7, x: -1.2 }, { order: 2 });
  });

  test("the pullback is linear to 1e-12, and right in every nesting of the modes", () => {
    const [, pullback] = vjp(polar, polarPoint);
    const [a, b] = [tensor([0.2, -3]), tensor([5, 0.7])];
    const mixed = pullback({ u: a.mul(2).sub(b.mul(3)), v: b.mul(2).sub(a.mul(3)) });
    const [first, second] = [pullback({ u: a, v: b }), pullback({ u: b, v: a })];
    for (const part of ["r", "angle"]) expectClose(mixed[part], first[part].mul(2).sub(second[part].mul(3)), 1e-12);
    checkPullback(polar, polarPoint, { order: 2 });
  });

  test("a pullback may call its own primitive", () => {
    const exp = primitive({ value: (x) => x.exp().stopGradient(), pullback: (g, x) => g.mul(exp(x)) });
    expectClose(grad(grad(grad(exp)))(0.5), Math.exp(0.5));
    checkGrad(vmap(exp), [0.1, 0.4], { order: 2 });
  });

  test("the rule survives simplification, on each host back end", async () => {
    const stable = primitive({ value: (x) => x.exp().add(1).log(), pullback: (g, x) => g.mul(x.sigmoid()) });
    const f = (x) => straightThrough(x).square().add(tripled(x).sub(x)).add(stable(x)).sum();
    const [point, due] = [tensor([2.5, 1000]), [4 + 2 + 1 / (1 + Math.exp(-2.5)), 2000 + 2 + 1]];
    const graph = traceGraph([[2]], "x", ([x]) => [grad(f)(x)]);
    for (const backend of [referenceBackend, wasmBackend]) expectClose((await runOn(backend, graph, [point]))[0], due);
    expectClose(grad(jit(f))(point), due);
    expectClose(jvp(straightThrough, [1.5, 2.5], [7, 8])[1], [7, 8]);
  });

  test("and batching, with arguments that the rows share", () => {
    const rows = (r) => vmap((angle) => polar({ r, angle }).u);
    const angle = tensor([
      [0.1, 0.2],
      [0.3, 0.4],
      [0.5, 0.6],
    ]);
    checkGrad(({ r, angle }) => rows(r)(angle), { r: 2, angle }, { order: 2 });
    expectClose(grad((x) => vmap(vmap(tripled))(x).sum())(angle), angle.mul(0).add(3));
    expectClose(vmap(grad(straightThrough))([0.5, 1.5]), [1, 1]);
  });

  test("and the passes of a model, whose discrete latents are still summed out one by one", async () => {
    const y = Array.from({ length: 40 }, (_, i) => (i % 3) - 1);
    const modelWith = (f) =>
      function* () {
        const a = yield* sample("a", Normal(0, 1));
        const z = yield* sample("z", Bernoulli(0.3), { shape: [y.length] });
        yield* observe("y", Normal(f(a.mul(z.add(1))), 1), y);
        yield* observe("again", Normal(f(a), 1), y);
      };
    const byHand = (x) => x.mul(3).sub(x.mul(2).stopGradient());
    expectClose(await gradientOf(modelWith(tripled), [0.4]), await gradientOf(modelWith(byHand), [0.4]));
  });

  test("a transform and a density of one's own", async () => {
    const modelWith = (cubeRoot) =>
      function* () {
        const cubed = { forward: (x) => x.pow(3), inverse: cubeRoot, logJacobian: (x) => x.square().mul(3).log() };
        const a = yield* sample("a", Normal(0, 1));
        yield* observe("y", Transformed(Normal(0, 1), cubed), a.exp());
      };
    const own = primitive({ value: (x) => x.pow(1 / 3), pullback: (g, x, y) => g.mul(y).div(x.mul(3)) });
    const plain = (x) => x.pow(1 / 3);
    expectClose(await gradientOf(modelWith(own), [0.4]), await gradientOf(modelWith(plain), [0.4]));
  });

  test("NaN in a branch that is not taken stays out", () => {
    const root = primitive({ value: (x) => x.sqrt(), pullback: (g, _, y) => g.div(y).mul(0.5) });
    const f = (x) => where(x.greater(0), root(x), 0).sum();
    expectClose(grad(f)([-1, 4]), [0, 0.25]);
    expectClose(jvp(f, [-1, 4], [1, 1])[1], 0.25);
    expectClose(hessian(f)([-1, 4]).flatten(), [0, 0, 0, -1 / 32]);
  });

  test("a pullback with a loop in it is transposed, whether or not its form is linear", () => {
    const fromEnd = (g) => scan((sum, row) => [sum.add(row), sum.add(row)], 0, g, { reverse: true })[1];
    checkPullback(primitive({ value: (x) => x.cumsum(), pullback: fromEnd }), [1, 2, 3]);
    // Solves y = a y + b by iteration, and so does its pullback.
    const iterate = (a, b) => {
      const next = (y) => a.mul(y).add(b);
      return whileLoop((y) => next(y).sub(y).abs().greater(b.abs().mul(1e-13)).any(), next, b, { maxSteps: 200 });
    };
    const fixedPoint = primitive({
      value: ({ a, b }) => iterate(a, b),
      pullback: (g, { a }, y) => ({ a: iterate(a, g).mul(y), b: iterate(a, g) }),
    });
    checkPullback(fixedPoint, { a: [0.5, -0.3], b: [1, 2] }, { linearity: 1e-9 });
  });
});

describe("primitives that read values in JavaScript", () => {
  test("have first derivatives in both modes", () => {
    for (const f of [eager, halfEager]) {
      checkPullback(f, [8, -0.5]);
      expectClose(jacobian(f)([8, 1]).flatten(), [1 / 12, 0, 0, 1 / 3]);
      expectClose(vmap(grad(f))([8, 1]), [1 / 12, 1 / 3]);
    }
  });

  test("have higher ones only if the pullback is in tensor operations", () => {
    checkPullback(halfEager, [8, -0.5], { order: 3 });
    const slope = (x) => jvp(eager, x, 1)[1];
    for (const second of [hessian(eager), grad(grad(eager)), grad(slope)]) {
      expect(() => second(8)).toThrow(/"cubeRoot" reads values in JavaScript, so it has no second derivative/);
    }
  });

  test("are refused in traced code", () => {
    expect(() => scan((x) => [eager(x), null], 8, null, { length: 2 })).toThrow(/"cubeRoot" must read.*plain loop/);
  });

  test("refuse to lose the derivative of what they close over", () => {
    const values = [(w) => (x) => x.item() * w.item(), (w) => (x) => w.mul(x.item()), (w) => (x) => x.mul(w.item())];
    for (const value of values) {
      const f = (w) => primitive({ value: value(w), pullback: (g) => g.mul(w) })(w.add(1));
      expect(() => grad(f)(2)).toThrow(/uses a tensor from outside.*Pass the tensor in the argument/);
    }
    const scaled = (w) => primitive({ value: (x) => x.item(), pullback: (g) => g.item() * w.item() })(w);
    expectClose(grad(scaled)(5), 5);
    const slope = (w) => grad(primitive({ value: (x) => x, pullback: (g) => w.mul(g.item()) }))(1);
    expect(() => grad(slope)(2)).toThrow(/The pullback .* uses a tensor from outside/);
  });

  test("fit by nuts", async () => {
    function* model() {
      const a = yield* sample("a", Normal(0, 1));
      yield* observe("y", Normal(eager(a.mul(3).exp()).log(), 0.5), 1);
    }
    const fit = await nuts(model, {}, { seed: 1, chains: 1, warmup: 100, draws: 200 });
    expectMoments(fit, { a: [0.8, Math.sqrt(0.2)] });
  });
});

describe("a wrong pullback", () => {
  const withRule = (pullback) => primitive({ name: "f", value: (x) => x.square(), pullback });

  test.each([
    ["squares", (g) => g.square()],
    ["is affine", (g, x) => g.mul(x).add(1)],
    ["ignores the cotangent", (_, x) => x.mul(2)],
    ["minds the sign", (g) => g.abs()],
    ["clips", (g) => g.clipByValue(-100, 100)],
    ["normalizes", (g) => g.div(g.square().sum().sqrt())],
    ["takes a root", (g) => g.sqrt()],
    ["squares in JavaScript", (g) => g.toArray().map((each) => each ** 2)],
    ["ignores it in JavaScript", (_, x) => x.toArray().map((each) => 2 * each)],
  ])("that %s is rejected at first use", (_, pullback) => {
    expect(() => grad((x) => withRule(pullback)(x).sum())([1, 2])).toThrow(/primitive "f" is not linear/);
    expect(() => checkPullback(withRule(pullback), [1, 2])).toThrow(/primitive "f" is not linear/);
  });

  test("is found by checkPullback if it is nearly linear, or is not the derivative", () => {
    const nearly = withRule((g, x) => g.mul(x).mul(2).add(1e-8));
    expect(() => checkPullback(nearly, [1, 2])).toThrow(/not linear/);
    const halved = withRule((g, x) => g.mul(x));
    expect(() => checkPullback(halved, [1, 2])).toThrow(/"f" fails its check.*x\[0\] is 1 .* give 2/);
    checkPullback(straightThrough, [0.5], { finiteDifferences: false });
    expect(() => checkPullback((x) => x, 1)).toThrow(/use checkGrad/);
    expect(() => checkPullback(halved, 1, { tol: 1 })).toThrow(/no option "tol"/);
  });

  test("of the wrong structure or shape is named", () => {
    const attempt = (pullback) => () =>
      grad((x) => primitive({ value: ({ a, b }) => a.mul(b), pullback })(x).sum())({ a: 2, b: [3, 4] });
    expect(attempt((g, { a, b }) => ({ a: g.mul(b), b: g.mul(a) }))).toThrow(
      /shape \[2\] for x.a, which has shape \[\]/,
    );
    expect(attempt((g) => ({ b: g }))).toThrow(/pullback of a primitive.*must be \{ a, b \}, but is \{ b \}/);
    expect(attempt(() => undefined)).toThrow(/pullback of a primitive.*but is undefined/);
    expect(attempt((g) => ({ a: null, b: g }))).toThrow(/a cotangent, or 0, for each/);
    expectClose(attempt((g) => ({ a: g.sum(), b: 0 }))().b, [0, 0]);
  });

  test("as is a wrong definition or call", () => {
    expect(() => primitive({ value: (x) => x })).toThrow(/Expected a function/);
    expect(() => primitive({ value: (x) => x, vjp: (g) => g })).toThrow(/no option "vjp"/);
    expect(() => primitive({ value: (a, b) => a.mul(b), pullback: (g) => g })).toThrow(/Put several in a record/);
    expect(() => tripled(1, 2)).toThrow(/Put several in a record/);
    expect(() => primitive({ value: async (x) => x, pullback: (g) => g })(1)).toThrow(/a promise/);
    expectClose([1, 2].map(tripled), [1, 2]);
  });
});
