import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { grad, hessian, jacobian } from "effigy-ppl/autodiff";
import { expandForDevice } from "../../src/backends/tfjs/expand.js";
import { wasmBackend } from "../../src/backends/wasm/index.js";
import { batchGraph } from "../../src/compiler/batch.js";
import { simplify } from "../../src/compiler/simplify.js";
import {
  laplace,
  linalg,
  math,
  Normal,
  nuts,
  observe,
  odeint,
  range,
  sample,
  scan,
  tensor,
  where,
} from "../../src/index.js";
import { withGradient } from "../../src/infer/density/graph-density.js";
import { assignColumns } from "../../src/ode/columns.js";
import { dormandPrince } from "../../src/ode/dormand-prince.js";
import { rosenbrock } from "../../src/ode/rosenbrock.js";
import { traceGraph } from "../../src/tensor/graph.js";
import { expectClose, randomTensor, rngFor, runOn } from "../support/numeric.js";
import { expectMoments } from "../support/posterior.js";

const graphOf = (f, args) =>
  traceGraph(
    args.map((arg) => tensor(arg).shape),
    "x",
    (xs) => [f(...xs)].flat(),
  );
const compiled = (f, ...args) => runOn(wasmBackend, graphOf(f, args), args);
/** The gradients of a scalar, and then its value. */
const compiledGradients = (f, ...args) => runOn(wasmBackend, withGradient(simplify(graphOf(f, args))), args);

test.each(Object.entries({ dormandPrince, rosenbrock }))("a step of %s has order at least five", (_, method) => {
  // y = 1 / (2 + sin t) is neither linear nor autonomous.
  const f = (t, [y]) => [y.square().mul(t.cos()).neg()];
  const exact = (t) => t.sin().add(2).reciprocal();
  // The worst over a period, since at any one time the leading term of an error may be near zero.
  const t = range(0, 6.3, 0.3);
  const [long, short] = [0.1, 0.05].map((h) => {
    const steps = t.unstack().map((now) => method.attempt(f, now, tensor(h), [exact(now)], f(now, [exact(now)])));
    const worst = (errors) => tensor(errors).abs().max().item();
    return {
      miss: worst(exact(t.add(h)).sub(steps.map(({ state }) => state[0]))),
      estimate: worst(steps.map(({ error }) => error[0])),
    };
  });
  expect(Math.log2(long.miss / short.miss)).toBeGreaterThan(5.5);
  expect(Math.log2(long.estimate / short.estimate)).toBeGreaterThan(4.5);
});

describe.each([false, true])("with stiff: %s", (stiff) => {
  const tight = { stiff, rtol: 1e-9, atol: 1e-9 };

  test("derivatives in a parameter, the initial state and every time match a closed form", async () => {
    const solved = ([k, y0, ...times]) => odeint((y, t) => math`-${k} * ${t} * ${y}^2`, y0, times, tight);
    const exact = ([k, y0, ...times]) => math`1 / (1 / ${y0} + ${k} * (${times}^2 - ${times[0]}^2) / 2)`;
    const at = tensor([0.7, 2, 0.5, 1, 3]);
    const total = (f) => (x) => f(x).sin().sum();
    const [value, slopes, curvature] = await compiled(
      (x) => [solved(x), jacobian(solved)(x), hessian(total(solved))(x)],
      at,
    );
    expectClose(value, exact(at), 1e-8);
    expectClose(slopes, jacobian(exact)(at), 1e-8);
    expectClose(curvature, hessian(total(exact))(at), 1e-6);
    expectClose(solved(at), value, 1e-8);
  });

  test("derivatives are right at an equilibrium, where any step would do for the state", () => {
    const end = (y0) => odeint(([x, v]) => [v, x.sin().neg()], y0, [0, 10], { stiff }).at(1, 0);
    expectClose(grad(end)([0, 0]), [Math.cos(10), Math.sin(10)], 1e-5);
  });

  test("a linear system too large for scalars matches the matrix exponential", async () => {
    const rng = rngFor(2);
    const args = [randomTensor(rng, [9, 9], -0.5, 0.5), randomTensor(rng, [9])];
    const got = await compiledGradients(
      (a, y0) =>
        odeint((y) => a.matMul(y), y0, [0, 1], tight)
          .at(1)
          .sin()
          .sum(),
      ...args,
    );
    const due = await compiledGradients((a, y0) => linalg.expm(a).matMul(y0).sin().sum(), ...args);
    got.forEach((each, i) => expectClose(each, due[i], 1e-7));
  });

  test("subjects that share columns of sensitivities keep their own gradients", async () => {
    const times = tensor([0, 0.5, 2]);
    const solved = (k, shared, dose) =>
      odeint(
        ([gut, blood]) => [k.mul(gut).neg(), k.mul(gut).sub(shared.mul(blood))],
        [dose, dose.mul(0)],
        times,
        tight,
      ).gather(1, 1);
    const decay = (rate) => times.expandDims(1).mul(rate).neg().exp();
    const exact = (k, shared, dose) => decay(shared).sub(decay(k)).mul(dose).mul(k).div(k.sub(shared));
    const args = [range(1, 8), 0.3, range(7).add(2)];
    const [got, due] = await Promise.all(
      [solved, exact].map((f) =>
        compiledGradients(
          (...xs) =>
            f(...xs)
              .sin()
              .sum(),
          ...args,
        ),
      ),
    );
    got.forEach((each, i) => expectClose(each, due[i], 1e-7));
  });

  test("a failure is an error when eager, and NaN in its own row when compiled", async () => {
    const solved = (y0) => odeint((y) => y.square(), y0, [0, 1, 1, 2], { stiff });
    expect(() => solved(0.8)).toThrow(/cannot get past time 1\.2[45]/);
    const [rows] = await runOn(wasmBackend, batchGraph(graphOf(solved, [0]), 3, [true]), [[0.25, 0.8, NaN]]);
    expectClose(rows.slice([0, 1]), [[1 / 3, 1 / 3, 0.5], Array(3).fill(NaN), Array(3).fill(NaN)], 1e-5);
  });
});

// From SciPy's Radau at rtol 1e-12, and for the derivative its central differences.
test("Robertson's reactions and their sensitivity", async () => {
  const solved = (k) => {
    const slope = ([a, b, c]) => {
      const [decay, join, meet] = [k.mul(a), b.mul(c).mul(1e4), b.square().mul(3e7)];
      return [join.sub(decay), decay.sub(join).sub(meet), meet];
    };
    return odeint(slope, [1, 0, 0], [0, 40, 4e5], { stiff: true, rtol: 1e-8, atol: 1e-14, maxSteps: 1000 }).slice(1);
  };
  const [value, slope] = await compiled((k) => [solved(k), jacobian(solved)(k)], 0.04);
  const due = [
    0.71582706871941, 9.1855347645587e-6, 0.28416374574582, 0.004938274520998, 1.984994087962e-8, 0.99506170562906,
  ];
  expectClose(value.flatten(), due, 1e-7, 0);
  expectClose(slope.flatten(), [-4.2475588, 4.5911963e-5, 4.2475129, -0.23633374, -4.584079e-7, 0.2363342], 1e-6, 0);
});

test("van der Pol's oscillator needs the stiff method", async () => {
  const solved = (y0, options) =>
    odeint(([x, v]) => [v, math`1000 * (1 - ${x}^2) * ${v} - ${x}`], y0, [0, 500, 1000, 2000], options).gather(0, 1);
  const [stiff, plain] = await compiled((y0) => [solved(y0, { stiff: true }), solved(y0)], [2, 0]);
  expectClose(stiff, [2, 1.596768951054, -1.863646254809, 1.70616773217], 1e-5);
  expect(plain.at(3).item()).toBeNaN();
  expect(() => solved([2, 0], { maxSteps: 50 })).toThrow(/after 50 steps. If the system is stiff/);
});

test("a posterior that is linear in the unknowns is the exact Gaussian", async () => {
  const [times, y] = [tensor([0, 1, 2, 4]), [0.1, 0.9, 1.4, 1.5]];
  function* model() {
    const inflow = yield* sample("inflow", Normal(0, 1));
    yield* observe(
      "y",
      Normal(
        odeint((level) => inflow.sub(level), 0, times),
        0.5,
      ),
      y,
    );
  }
  const basis = times.neg().expm1().neg();
  const precision = 1 + 4 * basis.square().sum().item();
  const inflow = [(4 * basis.dot(y).item()) / precision, precision ** -0.5];
  expectMoments(await nuts(model, undefined, { seed: 1, workers: 1 }), { inflow });
  expectMoments(await laplace(model, undefined, { seed: 1 }), { inflow });
});

test("a solve may sit inside a scan, and take the times of its row", async () => {
  const solved = (rates, ends) =>
    scan((_, { rate, end }) => [null, odeint((y) => y.mul(rate), 1, [0, end]).at(1)], null, {
      rate: rates,
      end: ends,
    })[1].sum();
  const args = [
    [-1, 0.5],
    [2, 1],
  ];
  const [got, due] = [
    await compiledGradients(solved, ...args),
    await compiledGradients((k, t) => k.mul(t).exp().sum(), ...args),
  ];
  got.forEach((each, i) => expectClose(each, due[i], 1e-5));
});

test("sources share a column only if they reach different elements", () => {
  const lists = (length) =>
    fc.array(fc.uniqueArray(fc.nat(5), { maxLength: 2 }), { minLength: length, maxLength: length });
  const property = fc.property(lists(8), lists(6), (sources, readers) => {
    const { columnOf, owners } = assignColumns(sources, readers, 6);
    sources.forEach((enters, source) => {
      let reached = enters;
      for (let i = 0; i < 6; i++) reached = [...new Set([...reached, ...reached.flatMap((each) => readers[each])])];
      expect(owners[columnOf[source]].flatMap((owner, i) => (owner === source ? [i] : []))).toEqual(reached.toSorted());
    });
  });
  fc.assert(property, { seed: 1 });
  expect(assignColumns([[0], [1], [2]], [[0], [1], [2]], 3).owners).toEqual([[0, 1, 2]]);
});

test("mistakes are named", async () => {
  const decay = (y) => y.neg();
  expect(() => odeint(decay, 1, [0, 2, 1])).toThrow(/time 2 is 1, after 2/);
  expect(() => odeint(decay, 1, 3)).toThrow(/must be a vector that begins with the initial time/);
  expect(() => odeint((t, y) => y.neg(), [1, 2], [0, 1])).toThrow(/takes \(y, t\), in that order/);
  expect(() => odeint(decay, 1, [0, 1], { rTol: 1e-3 })).toThrow(/no option "rTol"/);
  expect(() => odeint(decay, 1, [0, 1], { atol: 0 })).toThrow(/"atol" must be a number above 0/);
  expect(() => expandForDevice(graphOf((y0) => odeint(decay, y0, [0, 1]), [1]))).toThrow(/odeint needs float64/);
  expect((await compiled((times) => odeint(decay, 1, times), [0, 2, 1]))[0].at(1).item()).toBeNaN();
});

test.each([true, false])("doses that begin just after one of the times keep the tolerance (stiff: %s)", (stiff) => {
  const f = (y, t) =>
    where(t.greater(0), 15, 0)
      .add(where(t.greater(1), 5, 0))
      .sub(y);
  const [, first, second] = odeint(f, 0, [0, 1, 2], { stiff, rtol: 1e-10, atol: 1e-10 }).toArray();
  const atOne = -15 * Math.expm1(-1);
  expect(Math.abs(first - atOne)).toBeLessThan(1e-8);
  expect(Math.abs(second - (20 + (atOne - 20) / Math.E))).toBeLessThan(1e-8);
});
