import { math, tensor } from "effigy-ppl";
import fc from "fast-check";
import { expect, test } from "vitest";
import { expectClose } from "../support/numeric.js";

const m = tensor([1, 2, 3, 4], [2, 2]);

test("arithmetic has JavaScript's precedence and grouping", () => {
  const { formula } = fc.letrec((tie) => ({
    formula: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom("1", "2.5", ".5", "3e-1", "7"),
      fc.tuple(tie("formula"), fc.constantFrom(..."+-*/"), tie("formula")).map((parts) => parts.join(" ")),
      tie("formula").map((inner) => `(${inner})`),
      tie("formula").map((inner) => `- ${inner}`),
    ),
  }));
  const property = fc.property(formula, (text) => expectClose(math([text]), new Function(`return ${text}`)(), 0));
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test("powers group to the right and bind tighter than a minus", () => {
  expectClose([math`2^3^2`, math`-2^2`, math`2 ** -1`, math`2 * -3^2`], [512, -4, 0.5, -18]);
});

test("values, indexing, products, logic and functions", () => {
  expectClose(math`${m} @ ${[1, -1]} + ${m}[1, 0]`, [2, 2]);
  expectClose(math`${[5, 7]}[${[1, 1, 0]}] * 2`, [14, 14, 10]);
  expectClose(math`where(${m}[0] > 1 && !(1 == 2) || 0, pi, max(-1, -2))`, [-1, Math.PI]);
  expectClose(math`sum(${m}) + logit(sigmoid(2)) + log(exp(1))`, 13);
});

test("a formula that is parsed once takes new values each time", () => {
  expect([1, 2].map((x) => math`${x} * 3`.item())).toEqual([3, 6]);
});

test.each([
  [() => math`x + 1`, /"x" is not a value.*\$\{x\}/],
  [() => math`sqr(2)`, /no function "sqr".*"sqrt"/],
  [() => math`max(1)`, /max takes 2/],
  [() => math`2 ${3}`, /expected an operator, but found a value/],
  [() => math`(1 + `, /expected a value, but found the end/],
  [() => math`0 < ${m} < 1`, /do not chain/],
  [() => math`${m} + ${[1, 2, 3]}`, /In math`\$\{…\} \+ \$\{…\}`.*\[2, 2\] and \[3\]/],
  [() => math("1 + 2"), /template tag/],
])("mistake %# is named", (compute, message) => expect(compute).toThrow(message));
