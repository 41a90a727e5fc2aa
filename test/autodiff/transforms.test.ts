import {
  cond,
  EffigyError,
  logProb,
  math,
  Normal,
  odeint,
  run,
  sample,
  scan,
  tensor,
  where,
  whileLoop,
} from "effigy-ppl";
import { grad, hessian, jacobian, jvp, valueAndGrad, vjp } from "effigy-ppl/autodiff";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { expectClose, randomTensor, rngFor } from "../support/numeric.js";

const forward = (f) => (x) => jvp(f, x, 1)[1];
const modes = { forward, reverse: grad };
const pairs = Object.keys(modes).flatMap((outer) => Object.keys(modes).map((inner) => [outer, inner]));

describe.each(pairs)("%s over %s", (outerName, innerName) => {
  const [outer, inner] = [modes[outerName], modes[innerName]];

  test("gives higher derivatives", () => {
    const f = (x) => x.mul(2).sin();
    expectClose(outer(inner(f))(0.3), -4 * Math.sin(0.6));
    expectClose(inner(outer(inner(f)))(0.3), -8 * Math.cos(0.6));
  });

  // Siskind and Pearlmutter (2005): a system that confuses the two perturbations gets 2 for the first.
  test("keeps perturbations apart", () => {
    expectClose(outer((x) => x.mul(inner((y) => x.add(y))(1)))(1), 1);
    expectClose(outer((x) => inner((y) => x.mul(y).mul(y))(x))(1), 4);
  });

  test("passes through loops", () => {
    const fifthPower = (x) => scan((product) => [product.mul(x), null], 1, null, { length: 5 })[0];
    expectClose(outer(inner(fifthPower))(2), 20 * 2 ** 3);
    const firstPowerPast20 = (x) =>
      whileLoop(
        (y) => y.less(20),
        (y) => y.mul(x),
        1,
        { maxSteps: 9 },
      );
    expectClose(outer(inner(firstPowerPast20))(3), 6 * 3);
  });

  test("keeps out the NaN of a branch not taken", () => {
    expectClose(outer(inner((x) => where(x.less(0), x.pow(3), x.sqrt())))(-2), -12);
    expectClose(
      outer(
        inner((x) =>
          cond(
            x.greater(0),
            () => x.log(),
            () => x.square(),
          ),
        ),
      )(0),
      2,
    );
  });
});

test("a gradient has the structure of its argument, with zeros for what is unused", () => {
  const f = ({ w, rest: [b] }) => w.square().sum().mul(b);
  const [value, { w, rest }] = valueAndGrad(f)({ w: [1, 2], rest: [tensor(3), tensor([4, 5])] });
  expect([value, w, ...rest].map((x) => x.toArray())).toEqual([15, [6, 12], 5, [0, 0]]);
});

test("stopGradient and constant functions have no slope", () => {
  expectClose([grad((x) => x.mul(x.stopGradient()))(3), grad(() => 7)(3)], [3, 0]);
});

test("the Hessian of Rosenbrock's function, and of a product at a zero", () => {
  const rosenbrock = ([x, y]) => math`(1 - ${x})^2 + 100 * (${y} - ${x}^2)^2`;
  expectClose(hessian(rosenbrock)([1, 1]).flatten(), [802, -400, -400, 200]);
  expectClose(hessian((x) => x.prod())([0, 2, 3]).flatten(), [0, 3, 2, 3, 0, 0, 2, 0, 0]);
});

test("a Jacobian has the result's axes first", () => {
  const a = tensor([1, 2, 3, 4, 5, 6], [2, 3]);
  expectClose(jacobian((x) => a.matMul(x))([7, 8, 9]), a);
  expect(jacobian((x) => x.sum(0))(a).shape).toEqual([3, 2, 3]);
});

test("jvp and vjp are the two products with the Jacobian", () => {
  const property = fc.property(fc.nat(), (seed) => {
    const rng = rngFor(seed);
    const [a, x, v, u] = [[2, 3], [3], [3], [2]].map((shape) => randomTensor(rng, shape));
    const f = (input) => a.matMul(input).sin();
    const exact = a.matMul(x).cos().expandDims(-1).mul(a);
    const [[value, tangent], [again, pullback]] = [jvp(f, x, v), vjp(f, x)];
    expectClose([value, again, tangent], [f(x), f(x), exact.matMul(v)]);
    expectClose(pullback(u), u.matMul(exact));
  });
  fc.assert(property, { seed: 1, numRuns: 20 });
});

test("a model's log density can be differentiated", () => {
  function* model() {
    yield* sample("mu", Normal(1, 2));
  }
  expectClose(grad((mu) => run(logProb(model, { mu })))(3), -0.5);
});

test.each([
  ["a result that is no scalar", () => grad((x) => x)([1, 2]), /scalar result.*\[2\].*jacobian/],
  ["no function", () => grad(3), /Expected a function, but got 3/],
  ["two arguments", () => grad((a, b) => a.mul(b)), /one argument.*record/],
  ["two arguments in forward mode", () => jvp((a, b) => a.mul(b), 1, 1), /one argument/],
  ["no tangent", () => jvp((x) => x, 1), /tangent is missing/],
  ["no point", () => grad((x) => x.square())(), /needs the point/],
  ["a tangent of another shape", () => jvp((x) => x, [1, 2], 1), /tangent must have shape \[2\], not \[\]/],
  ["a cotangent of another structure", () => vjp((x) => ({ x }), 1)[1]({ y: 1 }), /\{ x \}, but is \{ y \}/],
])("%s is an error", (_, compute, message) => {
  expect(compute).toThrow(EffigyError);
  expect(compute).toThrow(message);
});

test("the solution of y′ = −θy has the slope −t y₀ exp(−θt)", () => {
  const times = tensor([0, 0.5, 1, 4]);
  const solved = (theta) => odeint((y) => y.mul(theta).neg(), 2, times, { rtol: 1e-8, atol: 1e-8 });
  const exact = times.mul(-0.7).exp().mul(times).mul(-2);
  expectClose(jacobian(solved)(0.7), exact, 1e-6, 0.1);
  expectClose(grad((theta) => solved(theta).sum())(0.7), exact.sum(), 1e-6);
});
