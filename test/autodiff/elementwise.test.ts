import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { programOf, wasmBackend } from "../../src/backends/wasm/index.js";
import {
  checkGrad,
  elementwise,
  grad,
  hessian,
  jit,
  jvp,
  primitive,
  valueAndGrad,
  vmap,
} from "../../src/calculus/index.js";
import { readPasses } from "../../src/compiler/passes.js";
import { Beta, constraints, Gamma, loo, NegativeBinomial2, nuts, observe, sample } from "../../src/index.js";
import { cond, scan, whileLoop } from "../../src/tensor/control.js";
import { range, tensor } from "../../src/tensor/convert.js";
import { sortNodes, traceGraph } from "../../src/tensor/graph.js";
import { where } from "../../src/tensor/select.js";
import { expectClose, randomTensor, rngFor, runOn } from "../support/numeric.js";
import { expectMoments } from "../support/posterior.js";

const chain = (length) => (x, a, b) => {
  for (let i = 0; i < length; i++) x = where(x.greater(0), x.sqrt().mul(a), x.mul(b).exp()).sub(0.6);
  return x;
};

function gradientGraph(f, shapes) {
  return traceGraph(shapes, "an argument", (args) => {
    const [value, slopes] = valueAndGrad((xs) =>
      tensor(f(...xs))
        .sin()
        .sum(),
    )(args);
    return [value, ...slopes];
  });
}

describe("elementwise", () => {
  test("matches unfused reverse mode to 1e-12, eagerly and compiled, however its arguments broadcast", async () => {
    const shape = fc.constantFrom([], [17], [3, 1], [3, 17]);
    const holds = async (length, shapes, seed) => {
      const rng = rngFor(seed);
      const args = shapes.map((each) => randomTensor(rng, each, -1, 1));
      const [value, slopes] = valueAndGrad((xs) =>
        chain(length)(...xs)
          .sin()
          .sum(),
      )(args);
      const fused = elementwise(chain(length));
      const compiled = await runOn(wasmBackend, gradientGraph(fused, shapes), args);
      [value, ...slopes].forEach((due, i) => expectClose(compiled[i], due, 1e-12));
      grad((xs) =>
        fused(...xs)
          .sin()
          .sum(),
      )(args).forEach((slope, i) => expectClose(slope, slopes[i], 1e-12));
    };
    const lengths = fc.constantFrom(1, 3, 8);
    await fc.assert(fc.asyncProperty(lengths, fc.tuple(shape, shape, shape), fc.nat(), holds), { seed: 1, numRuns: 8 });
  });

  test("the buffers of a compiled gradient do not grow with the kernel's length", () => {
    const size = 2 ** 16;
    const buffers = (f) =>
      Math.floor(programOf(gradientGraph(f, [[size], [size], []]), readPasses()).memoryBytes / (8 * size));
    const counts = [1, 2, 3, 4, 6, 16, 64].map((length) => buffers(elementwise(chain(length))));
    expect(counts).toEqual(counts.map(() => counts[0]));
    expect(buffers(chain(64))).toBeGreaterThan(4 * counts[0]);
  });

  test("x > 0 ? √x : 0 has derivatives 0, not NaN, at −1", () => {
    const root = elementwise((x) =>
      cond(
        x.greater(0),
        () => x.sqrt(),
        () => 0,
      ),
    );
    const pick = elementwise((test, a) => where(test, a.square(), 0));
    const relu = elementwise((x) => where(x.greater(0), x, 0));
    // The NaN or the infinity arises inside the kernel, before it, and after it.
    for (const g of [root, (x) => pick(x.greater(0), x.pow(0.25)), (x) => relu(x).sqrt()]) {
      const f = (x) => g(x).sum();
      for (const slope of [grad(f), jit(grad(f)), grad((x) => (x.toArray(), f(x)))])
        expectClose(slope([-1, 4]), [0, 0.25]);
      expectClose(grad((x) => (x.item(), g(x)))(-1), 0);
      expectClose(jvp(g, [-1, 4], [1, 1])[1], [0, 0.25]);
      const forward = (h) => (x) => jvp(h, x, [1, 1])[1];
      const reverse = (h) => grad((x) => h(x).sum());
      for (const outer of [forward, reverse]) {
        for (const inner of [forward, reverse]) expectClose(outer(inner(g))([-1, 4]), [0, -1 / 32]);
      }
    }
  });

  test("a slope that is zero at a point still has a derivative", () => {
    expectClose(hessian(elementwise((x) => x.square()))(0), 2);
  });

  test("data get no tangents", () => {
    const f = elementwise((y, mu) => y.mul(mu).exp());
    const { outputs } = traceGraph([[3]], "mu", ([mu]) => [grad((x) => f([1, 2, 3], x).sum())(mu)]);
    const names = sortNodes(outputs).flatMap(({ op }) => (op.kind === "formula" ? [op.formula.name] : []));
    expect(names).toEqual(["∂1 elementwise"]);
  });

  test("gives several results, each with the shape of all the arguments", () => {
    const f = elementwise((a, b) => ({ both: a.mul(b).tanh(), parts: [b.exp(), tensor(2)] }));
    expectClose(f([1, 2], 0).parts, [
      [1, 1],
      [2, 2],
    ]);
    checkGrad(({ a, b }) => f(a, b), { a: [0.3, -0.2], b: [[1], [0.5]] }, { order: 2 });
  });

  test("follows what it closes over, and nests in itself, in scan and in vmap", () => {
    let power = 2;
    const raised = elementwise((x) => x.pow(power));
    expectClose([raised(3), ((power = 3), raised(3))], [9, 27]);
    const long = elementwise(chain(8));
    const f = ({ w, x }) => {
      const outer = elementwise((each) => long(each, w, w.sin()).mul(w));
      return scan((state) => [vmap(outer)(state), null], x, null, { length: 2 })[0].sum();
    };
    const point = { w: 0.7, x: [0.3, -0.4] };
    checkGrad(f, point);
    const [eager, compiled] = [grad(f)(point), jit(grad(f))(point)];
    for (const part of ["w", "x"]) expectClose(compiled[part], eager[part]);
  });

  test("may hold loops, densities, tables and primitives", () => {
    const tripled = primitive({ value: (x) => x, pullback: (g) => g.mul(3) });
    const bodies = [
      (x) =>
        whileLoop(
          (y) => y.less(5),
          (y) => y.mul(x),
          x,
          { maxSteps: 20 },
        ),
      (x) => NegativeBinomial2(x, x.square()).logProb(3),
      (x) => tensor([1, 4, 9]).gather(x.floor()).mul(x),
      (x) => tripled(x).square(),
    ];
    for (const body of bodies) {
      const slope = grad((x) => elementwise(body)(x).sum());
      const due = [grad(body)(1.3), grad(body)(2.5)];
      for (const each of [slope, jit(slope)]) expectClose(each([1.3, 2.5]), due);
    }
  });

  test("names mistakes", () => {
    const product = elementwise((a, b) => a.mul(b));
    expect(() => product([1, 2])).toThrow(/needs 2 arguments, but got 1/);
    expect(() => product([1, 2], [1, 2, 3])).toThrow(/arguments of elementwise.*\[2\].*\[3\]/);
    expect(() => [1, 2].map(product)).toThrow(/got 3 arguments, but takes 2/);
    expect(() => product([1, 2], undefined)).toThrow(/Argument 2 of elementwise/);
    expect(() => elementwise((a) => a.mul(range(3)))(1)).toThrow(/must return scalars, not shape \[3\]/);
    expect(() => elementwise((a) => (a.item() > 0 ? a : 0))(1)).toThrow(/argument of elementwise.*Branch with cond/);
    expect(() => elementwise(() => undefined)(1)).toThrow(/returned no tensor/);
  });

  test("a hurdle likelihood has the posterior and the leave-one-out density of its closed form", async () => {
    const y = Array.from({ length: 30 }, (_, i) => (i % 3 === 0 ? 0 : 0.1 * i));
    const logProb = elementwise((y, gate, rate) =>
      where(y.equal(0), gate.log(), gate.neg().log1p().add(rate.log()).sub(rate.mul(y))),
    );
    function* model() {
      const gate = yield* sample("gate", Beta(1, 1));
      const rate = yield* sample("rate", Gamma(2, 1));
      yield* observe("y", { support: constraints.nonnegative, logProb: (value) => logProb(value, gate, rate) }, y);
    }
    const fit = await nuts(model, {}, { seed: 1, workers: 1 });
    const [a, b, shape, rate] = [11, 21, 22, y.reduce((sum, each) => sum + each, 1)];
    expectMoments(fit, {
      gate: [a / 32, Math.sqrt((a * b) / 33) / 32],
      rate: [shape / rate, Math.sqrt(shape) / rate],
    });
    const left = (each) =>
      each === 0 ? (a - 1) / 31 : (((b - 1) / 31) * (shape - 1) * (1 - each / rate) ** (shape - 1)) / rate;
    const exact = y.reduce((sum, each) => sum + Math.log(left(each)), 0);
    const estimate = await loo(model, fit, {});
    // With two parameters the log likelihood has a standard deviation near 1 over the draws.
    const error = 1 / Math.sqrt(Math.min(...fit.summary().map(({ essTail }) => essTail)));
    expect(Math.abs(estimate.elpd - exact)).toBeLessThan(4 * error);
  });
});
