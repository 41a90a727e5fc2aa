// Evaluates a Stan expression with the table of built-ins alone, so that these tests do not depend on the translator.
import { readFileSync } from "node:fs";
import { checkProgram } from "../../../src/stan/check/program.js";
import type { Declaration, Expression } from "../../../src/stan/check/tree.js";
import type { Value } from "../../../src/stan/functions/builtin.js";
import { builtins } from "../../../src/stan/functions/index.js";
import { parseProgram } from "../../../src/stan/syntax/parse.js";
import { tensor } from "../../../src/tensor/convert.js";
import { stack } from "../../../src/tensor/join.js";
import { randomKey } from "../../../src/tensor/random/key.js";
import type { Tensor } from "../../../src/tensor/tensor.js";

export const expected: { inputs: Record<string, [type: string, value: number]>; cases: Record<string, number[]> } =
  JSON.parse(readFileSync(new URL("../../expected/stan-functions.json", import.meta.url), "utf8"));

export const inputs = Object.fromEntries(
  Object.entries(expected.inputs).map(([name, [, value]]) => [name, tensor(value)]),
);

export function inputsOf(source: string): string[] {
  return Object.keys(inputs).filter((name) => new RegExp(`\\b${name}\\b`).test(source));
}

export function checked(source: string): Expression {
  const data = inputsOf(source).map((name) => `${expected.inputs[name][0]} ${name};`);
  const program = `data { ${data.join(" ")} } generated quantities { int result = size({ ${source} }); }`;
  const [{ value }] = checkProgram(parseProgram(program), builtins).generatedQuantities as Declaration[];
  if (value?.kind === "call" && value.args[0].kind === "array") return value.args[0].elements[0];
  throw new Error(`${source} is not one expression.`);
}

export function evaluate(node: Expression, given: Record<string, Tensor> = inputs): Value {
  if (node.kind === "literal") return tensor(node.value);
  if (node.kind === "variable") return given[node.variable.name];
  if (node.kind === "array" || node.kind === "row")
    return stack(node.elements.map((each) => evaluate(each, given) as Tensor));
  if (node.kind !== "call" || node.callee.kind !== "builtin") throw new Error(`Cannot evaluate a ${node.kind}.`);
  const call = { types: node.args.map(({ type }) => type), returns: node.type, key: randomKey(1) };
  return node.callee.builtin.apply!(
    node.args.map((arg) => evaluate(arg, given)),
    call,
  );
}

export function valueOf(source: string, given: Record<string, Tensor> = {}): Tensor {
  return evaluate(checked(source), { ...inputs, ...given }) as Tensor;
}
