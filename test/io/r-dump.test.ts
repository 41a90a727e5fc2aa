import fc from "fast-check";
import { expect, test } from "vitest";
import { EffigyError } from "../../src/common/errors.js";
import { looksLikeRDump, parseRDump } from "../../src/io/data/r-dump.js";
import { range } from "../../src/tensor/convert.js";

test("the first index varies fastest", () => {
  const { z } = parseRDump("z <- structure(1:24, .Dim = c(2, 3, 4))");
  expect([z[1][0][0], z[0][1][0], z[0][0][1], z[1][2][3]]).toEqual([2, 3, 7, 24]);
});

test("reads every form of value", () => {
  const text = `# made by R
    "n" <- 3L; 'x' <-
      c(1.5, -.5, +2e-1, 1.E2, 3:5) # mixed
    \`down\` = 1:-1
    one <- c(7); same <- 2:2; none <- integer(); empty <- c(); zeros <- double(2)
    odd <- c(Inf, -inf, INFINITY, nan, TRUE, FALSE)
    m <- structure(c(1, 2, 3, 4, 5, 6), dim = 2:3)
    hollow <- structure(.Data = integer(0), .Dim = c(2L, 0L));`;
  expect(looksLikeRDump(text)).toBe(true);
  expect(parseRDump(text)).toEqual({
    ...{ n: 3, x: [1.5, -0.5, 0.2, 100, 3, 4, 5], down: [1, 0, -1], one: [7], same: [2], none: [], empty: [] },
    ...{ zeros: [0, 0], odd: [Infinity, -Infinity, Infinity, NaN, 1, 0], hollow: [[], []] },
    m: [
      [1, 3, 5],
      [2, 4, 6],
    ],
  });
});

test.each([
  [
    "z <- structure(1:23, .Dim = c(2, 3, 4))",
    "line 1, column 6: .Dim is 2 × 3 × 4, which makes 24 values, but there are 23",
  ],
  ["z <- structure(1:4, .Dim = c(-2, -2))", "none of them negative"],
  ["z <- structure(1:4, .Dim = c(2, 2), .Dimnames = list())", "unname()"],
  ["a <- 1\nb\n<- 2", 'line 3, column 1: expected "<-" on the line of "b"'],
  ["a <- 1 + 2", "read, not run"],
  ["a <- 1,5", "expected the end of the line"],
  ["a <- rnorm(3)", 'found "rnorm"'],
  ["a <- 0x10", 'found "0x10"'],
  ["a <- c(1, NA)", "cannot hold NA"],
  ["a <- c(1, 2", "cut short"],
  ["a <- 0.5:3", "whole numbers"],
  ["a <- 1\na <- 2", "appears twice"],
  ["a <- 1:1e9", "entries at most"],
  ["a <- integer(1e9)", "entries at most"],
  ["a <- structure(c(), .Dim = c(1e9, 0))", "entries at most"],
])("refuses %s", (text, message) => expect(() => parseRDump(text)).toThrow(message));

test("any array survives being dumped, and damage gives a located error or another reading", () => {
  const shapes = fc.array(fc.integer({ min: 1, max: 4 }), { minLength: 1, maxLength: 4 });
  const property = fc.property(
    shapes,
    fc.double({ min: 1e-300, max: 1e300, noNaN: true }),
    fc.nat(),
    (shape, unit, cut) => {
      const array = range(shape.reduce((a, b) => a * b))
        .mul(unit)
        .reshape(shape);
      const columnMajor = array.transpose(shape.map((_, axis) => axis).reverse()).toFlatArray();
      const text = `x <- structure(c(${columnMajor}), .Dim = c(${shape}))`;
      expect(parseRDump(text)).toEqual({ x: array.toArray() });
      try {
        parseRDump(text.slice(0, cut % text.length) + text.slice((cut % text.length) + 1));
      } catch (error) {
        expect(error).toBeInstanceOf(EffigyError);
        expect(error.message).toMatch(/^line 1, column \d+: /);
      }
    },
  );
  fc.assert(property, { seed: 1, numRuns: 200 });
});
