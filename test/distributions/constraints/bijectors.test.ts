import fc from "fast-check";
import { describe, expect, test } from "vitest";
import * as constraints from "../../../src/distributions/constraints/index.js";
import { restrict } from "../../../src/distributions/constraints/restrict.js";
import { variable } from "../../../src/tensor/apply.js";
import { fill, tensor, zeros } from "../../../src/tensor/convert.js";
import { sortNodes } from "../../../src/tensor/graph.js";
import { draw } from "../../../src/tensor/random/draw.js";
import { randomKey } from "../../../src/tensor/random/key.js";
import { differences, expectClose, flat, logDeterminant, traced } from "../numeric.js";

const { simplex, ordered, positiveOrdered, corrCholesky, corrMatrix, lowerCholesky, positiveDefinite } = constraints;
const { real, realVector, positive, unitInterval, interval, greaterThan, lessThan, independent } = constraints;
const { nonnegativeInteger, integerInterval } = constraints;

// The coordinates that each set's densities are with respect to.
const all = flat;
const allButLast = (value) =>
  flat(value.slice([0, 0].slice(-value.rank), value.shape.with(-1, value.shape.at(-1) - 1)));
const triangle = (extra) => (value) => value.toArray().flatMap((row, i) => row.slice(0, i + extra));

const cases = {
  simplex: [simplex, [5], allButLast],
  "simplex of one": [simplex, [1], allButLast],
  "rows of simplexes": [independent(simplex, 1), [2, 3], allButLast],
  ordered: [ordered, [4], all],
  "ordered of one": [ordered, [1], all],
  positiveOrdered: [positiveOrdered, [4], all],
  "ordered above a bound": [restrict(greaterThan(-3), ordered), [3], all],
  "ordered below a bound": [restrict(lessThan(2), ordered), [3], all],
  "ordered between bounds": [restrict(interval(-1, 4), ordered), [4], all],
  "positiveOrdered below a bound": [restrict(interval(-1, 4), positiveOrdered), [3], all],
  "ordered rows with their own bounds": [
    restrict(
      independent(interval([[0], [-Infinity], [1], [-Infinity]], [[2], [3], [Infinity], [Infinity]]), 2),
      ordered,
    ),
    [4, 2],
    all,
  ],
  corrCholesky: [corrCholesky, [4, 4], triangle(0)],
  "corrCholesky of one": [corrCholesky, [1, 1], triangle(0)],
  corrMatrix: [corrMatrix, [4, 4], triangle(0)],
  lowerCholesky: [lowerCholesky, [3, 3], triangle(1)],
  "tall lowerCholesky": [lowerCholesky, [4, 2], triangle(1)],
  columnStochastic: [constraints.columnStochastic, [3, 2], (value) => allButLast(value.transpose())],
  positiveDefinite: [positiveDefinite, [3, 3], triangle(1)],
  realVector: [realVector, [3], all],
  "vector in an interval": [restrict(realVector, interval([0, 1, 2], 5)), [3], all],
  "two intervals": [restrict(positive, interval(-1, 3)), [], all],
};

describe.each(Object.entries(cases))("%s", (_, [set, eventShape, coordinates]) => {
  const { bijector } = set;
  const freeShape = bijector.freeShape(eventShape);
  const forward = (free) => bijector.forward(free, eventShape);
  const randomFree = (seed, batch) => draw("normal", randomKey(seed), [...batch, ...freeShape]);

  test("lands in the set, comes back, and has the numerical log-Jacobian", () => {
    const property = fc.property(fc.nat(), (seed) => {
      const free = randomFree(seed, []);
      const { value, logJacobian } = forward(free);
      expect(value.shape).toEqual(eventShape);
      expect(set.check(value).item()).toBe(1);
      expectClose(bijector.inverse(value), free, 1e-8);
      const jacobian = differences((y) => coordinates(forward(tensor(y, freeShape)).value), flat(free));
      expectClose(logJacobian, logDeterminant(jacobian), 1e-6);
    });
    fc.assert(property, { seed: 1, numRuns: 8 });
  });

  test("treats leading axes as a batch, traced or not", () => {
    const free = randomFree(2, [2, 3]);
    const { value, logJacobian } = forward(free);
    expect([value.shape, logJacobian.shape]).toEqual([
      [2, 3, ...eventShape],
      [2, 3],
    ]);
    expectClose(value.at(1, 2), forward(free.at(1, 2)).value);
    expectClose(logJacobian.at(1, 2), forward(free.at(1, 2)).logJacobian);
    expectClose(
      traced((y) => forward(y).value, free),
      value,
    );
    expectClose(
      traced((y) => forward(y).logJacobian, free),
      logJacobian,
    );
    expectClose(
      traced((x) => bijector.inverse(x), value),
      free,
      1e-8,
    );
    expect(traced((x) => set.check(x), value).toArray()).toEqual(fill([2, 3], 1).toArray());
  });

  test("stays finite for large free values, and refuses NaN", () => {
    const { value, logJacobian } = forward(randomFree(3, [20]).sign().mul(300));
    expect([...flat(value), ...flat(logJacobian)].every(Number.isFinite)).toBe(true);
    expect(set.check(fill(eventShape, NaN)).item()).toBe(0);
  });
});

test("the graph does not grow with the dimension", () => {
  for (const set of [simplex, ordered, restrict(unitInterval, ordered), corrCholesky, corrMatrix, positiveDefinite]) {
    const [small, large] = [4, 30].map((side) => {
      const eventShape = Array(set.eventRank).fill(side);
      const { value, logJacobian } = set.bijector.forward(
        variable(set.bijector.freeShape(eventShape), "y"),
        eventShape,
      );
      return sortNodes([set.check(value), logJacobian]).length;
    });
    expect(large).toBe(small);
  }
});

test("zeros give the uniform simplex, and tiny elements keep their digits", () => {
  expectClose(simplex.bijector.forward(zeros([3]), [4]).value, fill([4], 0.25), 1e-15);
  for (const [set, eventShape, free] of [
    [simplex, [4], [200, -300, 50]],
    [corrCholesky, [3, 3], [40, -60, 30]],
  ]) {
    expectClose(set.bijector.inverse(set.bijector.forward(tensor(free), eventShape).value), free, 1e-12);
  }
});

test.each([
  [simplex, [0.333333, 0.333333, 0.333333], 1],
  [simplex, Float32Array.of(0.1, 0.2, 0.7), 1],
  [simplex, [0, 1], 1],
  [simplex, [0.333, 0.333, 0.333], 0],
  [simplex, [-0.1, 1.1], 0],
  [ordered, [1, 1, 2], 0],
  [ordered, [1, Infinity], 0],
  [positiveOrdered, [0, 1], 0],
  [
    lowerCholesky,
    [
      [1, 0.1],
      [0, 1],
    ],
    0,
  ],
  [
    lowerCholesky,
    [
      [1, 0],
      [3, -1],
    ],
    0,
  ],
  [
    lowerCholesky,
    [
      [1, 0],
      [Infinity, 1],
    ],
    0,
  ],
  [
    corrCholesky,
    [
      [1, 0],
      [0.707107, 0.707107],
    ],
    1,
  ],
  [
    corrCholesky,
    [
      [1, 0],
      [0.5, 0.5],
    ],
    0,
  ],
  [
    positiveDefinite,
    [
      [1, 2],
      [2, 1],
    ],
    0,
  ],
  [
    positiveDefinite,
    [
      [1, 0],
      [0.5, 1],
    ],
    0,
  ],
  [
    positiveDefinite,
    [
      [1, 0.5],
      [0, 1],
    ],
    0,
  ],
  [
    corrMatrix,
    [
      [2, 0],
      [0, 1],
    ],
    0,
  ],
  [realVector, [1, Infinity], 0],
])("membership %#", (set, value, inside) => {
  expect(set.check(tensor(value)).item()).toBe(inside);
});

test("a shape that does not suit the set is an error", () => {
  expect(() => simplex.bijector.freeShape([])).toThrow(/simplex is a vector/);
  expect(() => ordered.bijector.freeShape([])).toThrow(/Only a vector can be ordered/);
  expect(() => corrMatrix.bijector.freeShape([2, 3])).toThrow(/square matrices.*\[2, 3\]/);
  expect(() => independent(interval, 1)).toThrow(/must be a constraint/);
});

describe("restrict", () => {
  test("keeps the smaller of two nested sets, in either order", () => {
    for (const [outer, inner] of [
      [real, positive],
      [real, corrCholesky],
      [realVector, ordered],
      [positive, simplex],
      [positive, positiveOrdered],
      [unitInterval, simplex],
      [interval(-1, 1), corrMatrix],
      [positiveDefinite, corrMatrix],
      [lowerCholesky, corrCholesky],
      [simplex, simplex],
    ]) {
      expect(restrict(outer, inner)).toBe(inner);
      expect(restrict(inner, outer)).toBe(inner);
    }
  });

  test("takes the larger event rank", () => {
    expect(restrict(realVector, positive).eventRank).toBe(1);
    expect(restrict(independent(positive, 2), simplex).eventRank).toBe(2);
  });

  test("reaches both ends of an intersection whose bounds are unknown", () => {
    const ends = (set, free, bound) => traced((b) => set(b).bijector.forward(tensor(free), [2]).value, bound);
    const scalar = (b) => restrict(interval(0, b), greaterThan(b.sub(2)));
    expectClose(ends(scalar, [-50, 50], 5), [3, 5]);
    expectClose(ends(scalar, [-50, 50], 1), [0, 1]);
    expectClose(
      ends((b) => restrict(interval(b.neg(), b), positiveOrdered), [-50, 50], 3),
      [0, 3],
    );
  });

  test("keeps an open edge open", () => {
    expect(
      restrict(positive, unitInterval)
        .check(tensor([0, 0.5, 1, 2]))
        .toArray(),
    ).toEqual([0, 1, 1, 0]);
  });

  test("rounds the bounds of whole numbers inwards", () => {
    const bounds = (set) => [set.low.item(), set.high?.item(), set.bijector];
    expect(bounds(restrict(nonnegativeInteger, positive))).toEqual([1, undefined, undefined]);
    expect(bounds(restrict(nonnegativeInteger, interval(1.5, 4)))).toEqual([2, 4, undefined]);
    expect(bounds(restrict(integerInterval(1, 9), lessThan(4)))).toEqual([1, 3, undefined]);
    expect(bounds(restrict(nonnegativeInteger, integerInterval(3, 3)))).toEqual([3, 3, undefined]);
  });

  test("refuses what it cannot cover exactly", () => {
    const own = { ...real, description: "not near 0" };
    for (const [support, constraint] of [
      [simplex, ordered],
      [interval(0, 0.5), simplex],
      [interval(0, variable([], "a bound")), simplex],
      [positive, corrMatrix],
      [nonnegativeInteger, ordered],
      [own, positive],
    ]) {
      expect(() => restrict(support, constraint)).toThrow(/Cannot combine the constraint with the support/);
    }
    expect(() => restrict(greaterThan([0, 1]), ordered)).toThrow(/must share their bounds/);
    expect(() => restrict(positive, lessThan(0))).toThrow(/leaves nothing/);
    expect(() => restrict(nonnegativeInteger, interval(0.2, 0.8))).toThrow(/leaves nothing/);
    expect(() => restrict(real, "positive")).toThrow(/must be a constraint/);
  });
});
