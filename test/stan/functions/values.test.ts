import { describe, expect, test } from "vitest";
import { valueAndGrad } from "effigy-ppl/autodiff";
import type { Expression } from "../../../src/stan/check/tree.js";
import { builtins } from "../../../src/stan/functions/index.js";
import { rankOf } from "../../../src/stan/types.js";
import { range } from "../../../src/tensor/convert.js";
import type { Tensor } from "../../../src/tensor/tensor.js";
import { checked, evaluate, expected, inputs, inputsOf } from "./support.js";

function weigh(x: Tensor): Tensor {
  return x.flatten().mul(range(x.size).add(1).div(7).add(1)).sum();
}

function expectClose(actual: number, wanted: number, tolerance: number, what: string): void {
  expect(Math.abs(actual - wanted), `${what}: ${actual}, not ${wanted}`).toBeLessThanOrEqual(
    tolerance * Math.abs(wanted) + tolerance / 100,
  );
}

function namesIn(node: Expression): string[] {
  return node.kind === "call" ? [node.callee.name, ...node.args.flatMap(namesIn)] : [];
}

describe("values and gradients agree with stanli's, or SciPy's", () => {
  test.each(Object.entries(expected.cases))("%s", (source, [value, ...slopes]) => {
    const node = checked(source);
    const known = evaluate(node) as Tensor;
    expect(known.rank).toBe(rankOf(node.type));
    expectClose(weigh(known).item(), value, 1e-10, "the value");
    const free = inputsOf(source).filter((name) => !expected.inputs[name][0].includes("int"));
    if (free.length === 0) return;
    const traced = (values: Tensor[]): Tensor =>
      weigh(evaluate(node, { ...inputs, ...Object.fromEntries(free.map((name, i) => [name, values[i]])) }) as Tensor);
    const [again, gradients] = valueAndGrad(traced)(free.map((name) => inputs[name]));
    expectClose(again.item(), value, 1e-10, "the traced value");
    const flat = gradients.flatMap((gradient) => [...gradient.toFlatArray()]);
    expect(flat).toHaveLength(slopes.length);
    flat.forEach((slope, i) => expectClose(slope, slopes[i], 1e-6, `slope ${i}`));
  });

  test("and that leaves only what draws, takes a function or gives a tuple", () => {
    const seen = new Set(Object.keys(expected.cases).flatMap((source) => namesIn(checked(source))));
    const left = [...builtins.values()].filter(
      ({ name, apply, signatures: [first] }) =>
        apply && !seen.has(name) && !name.endsWith("_rng") && !first.callback && !("elements" in first.returns),
    );
    expect(left.map(({ name }) => name)).toEqual([]);
  });
});
