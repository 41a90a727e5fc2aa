import fc from "fast-check";
import { expect, test } from "vitest";
import { grad, jacobian } from "effigy-ppl/autodiff";
import { findViolation } from "../../../src/distributions/constraints/constraint.js";
import { integerInterval } from "../../../src/distributions/constraints/integer.js";
import {
  greaterThan,
  interval,
  lessThan,
  nonnegative,
  positive,
  real,
  unitInterval,
} from "../../../src/distributions/constraints/interval.js";
import { Uniform } from "../../../src/distributions/continuous/index.js";
import { range, tensor } from "../../../src/tensor/convert.js";
import { callGraph, traceGraph } from "../../../src/tensor/graph.js";
import { expectClose } from "../harness.js";

const between = (min, max) => fc.double({ min, max, noNaN: true });

test("each bijector lands in its set, inverts, and reports the log of its slope", () => {
  const property = fc.property(between(-5, 5), between(0.1, 10), between(-8, 8), (low, width, at) => {
    for (const { bijector, check } of [real, greaterThan(low), lessThan(low), interval(low, low + width)]) {
      const { value, logJacobian } = bijector.forward(tensor(at), []);
      const slope = grad((free) => bijector.forward(free, []).value)(tensor(at));
      expect(check(value).item()).toBe(1);
      expectClose(bijector.inverse(value).item(), at, "the inverse", 0, 1e-9);
      expectClose(logJacobian.item(), slope.abs().log().item(), "the log-Jacobian", 0, 1e-12);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});

test("small distances to either bound survive", () => {
  expectClose(unitInterval.bijector.forward(tensor(-500), []).value.item(), Math.exp(-500));
  expectClose(interval(-1, 0).bijector.forward(tensor(500), []).value.item(), -Math.exp(-500));
  expect(unitInterval.bijector.forward(tensor([-900, 900]), []).logJacobian.toArray()).toEqual([-900, -900]);
});

test("bounds may be infinite in some elements, whether or not they are known", () => {
  const bounds = [tensor([0, 0, -Infinity, -Infinity]), tensor([4, Infinity, 4, Infinity])];
  const mapped = ([low, high]) => Object.values(interval(low, high).bijector.forward(tensor([0, 0, 0, 0]), []));
  for (const [value, logJacobian] of [mapped(bounds), callGraph(traceGraph([[4], [4]], "a bound", mapped), bounds)]) {
    expect(value.toArray()).toEqual([2, 1, 3, 0]);
    expect(logJacobian.abs().max().item()).toBeLessThan(1e-15);
  }
  expect(grad((low) => mapped([low, bounds[1]])[0].sum())(bounds[0]).toArray()).toEqual([0.5, 1, 0, 0]);
  for (const end of [-Infinity, Infinity])
    expect(
      interval(...bounds)
        .check(tensor(end))
        .any()
        .item(),
    ).toBe(0);
});

/** a in (0, 1) and b in (0, 1 − a). */
function nested(freeA, freeB) {
  const a = unitInterval.bijector.forward(freeA, []);
  const b = interval(0, a.value.neg().add(1)).bijector.forward(freeB, []);
  return { a: a.value, b: b.value, logJacobian: a.logJacobian.add(b.logJacobian) };
}

test("a bound that depends on a latent enters the Jacobian", () => {
  const at = tensor([0.7, -1.2]);
  const [[aa, ab], [ba, bb]] = jacobian(([u, v]) => tensor([nested(u, v).a, nested(u, v).b]))(at).toArray();
  expectClose(nested(...at).logJacobian.item(), Math.log(aa * bb - ab * ba));

  const grid = range(-25, 25, 0.5);
  const { a, b, logJacobian } = nested(grid.expandDims(1), grid);
  const meanOf = (x, logDensity) => logDensity.exp().mul(x).sum().div(logDensity.exp().sum()).item();
  const asUniforms = logJacobian.add(Uniform(0, a.neg().add(1)).logProb(b));
  [
    [a, asUniforms, 1 / 2],
    [b, asUniforms, 1 / 4],
    [a, logJacobian, 1 / 3],
    [b, logJacobian, 1 / 3],
  ].forEach(([x, logDensity, due]) => expectClose(meanOf(x, logDensity), due, "the mean", 1e-8));
});

test("membership at the edges", () => {
  const values = tensor([-Infinity, -1, 0, 0.5, 1, Infinity, NaN]);
  expect(real.check(values).toArray()).toEqual([0, 1, 1, 1, 1, 0, 0]);
  expect(positive.check(values).toArray()).toEqual([0, 0, 0, 1, 1, 0, 0]);
  expect(nonnegative.check(values).toArray()).toEqual([0, 0, 1, 1, 1, 0, 0]);
  expect(interval(-1, 0.5).check(values).toArray()).toEqual([0, 1, 1, 1, 0, 0, 0]);
  expect(integerInterval(0, Infinity).check(values).toArray()).toEqual([0, 0, 1, 0, 1, 0, 0]);
});

test("a violation is located, unless it is masked", () => {
  const values = tensor([
    [1, NaN],
    [-2, 3],
  ]);
  expect(findViolation(positive, values)).toBe("is NaN at [0, 1]");
  expect(findViolation(positive, values, tensor([1, 0]))).toBe("is -2 at [1, 0]");
  expect(
    findViolation(
      positive,
      values,
      tensor([
        [1, 0],
        [0, 1],
      ]),
    ),
  ).toBeUndefined();
});
