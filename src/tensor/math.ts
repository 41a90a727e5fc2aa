// The `math` template: infix formulas, since JavaScript has no operator overloading.
import { EffigyError, withContext } from "../common/errors.js";
import { suggestName } from "../common/names.js";
import { tensor, type TensorLike } from "./convert.js";
import { where } from "./select.js";
import { logAddExp, logit } from "./special/elementary.js";
import type { Tensor } from "./tensor.js";

type Operation = (...args: Tensor[]) => Tensor;
type Expression = (values: readonly Tensor[]) => Tensor;

const unaryMethods = [
  ...(["abs", "sqrt", "square", "exp", "expm1", "log", "log1p", "sin", "cos", "tan", "atan", "tanh"] as const),
  ...([
    "sigmoid",
    "logSigmoid",
    "softplus",
    "erf",
    "erfc",
    "lgamma",
    "digamma",
    "floor",
    "ceil",
    "sum",
    "mean",
  ] as const),
];

const functions = new Map<string, Operation>([
  ...unaryMethods.map((name): [string, Operation] => [name, (x) => x[name]()]),
  ["logit", (p) => logit(p)],
  ["logAddExp", (a, b) => logAddExp(a, b)],
  ["pow", (a, b) => a.pow(b)],
  ["min", (a, b) => a.minimum(b)],
  ["max", (a, b) => a.maximum(b)],
  ["where", (condition, a, b) => where(condition, a, b)],
]);

const constants = new Map([
  ["pi", Math.PI],
  ["Infinity", Infinity],
]);

const power = 6;

/** Each operator's binding strength and method. Powers group to the right and bind tighter than a leading minus. */
const operators = new Map(
  Object.entries({
    "||": [1, "logicalOr"],
    "&&": [2, "logicalAnd"],
    "<": [3, "less"],
    "<=": [3, "lessEqual"],
    ">": [3, "greater"],
    ">=": [3, "greaterEqual"],
    "==": [3, "equal"],
    "!=": [3, "notEqual"],
    "+": [4, "add"],
    "-": [4, "sub"],
    "*": [5, "mul"],
    "/": [5, "div"],
    "@": [5, "matMul"],
    "^": [power, "pow"],
    "**": [power, "pow"],
  } as const),
);

const tokenPattern = /(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|[A-Za-z_]\w*|\*\*|[<>=!]=|&&|\|\||\S/g;

/** Precedence climbing. A token that is a number is the position of an interpolated value. */
function parse(strings: readonly string[]): Expression {
  const tokens = strings.flatMap((text, i) => [...(i > 0 ? [i - 1] : []), ...(text.match(tokenPattern) ?? [])]);
  let position = 0;

  function unexpected(wanted: string): EffigyError {
    const token = tokens[position];
    const found = token === undefined ? "the end" : typeof token === "number" ? "a value" : `"${token}"`;
    return new EffigyError(`expected ${wanted}, but found ${found}.`);
  }
  function accept(token: string): boolean {
    if (tokens[position] !== token) return false;
    position++;
    return true;
  }
  function listUntil(closer: string): Expression[] {
    const items = [expression(0)];
    while (accept(",")) items.push(expression(0));
    if (!accept(closer)) throw unexpected(`"${closer}"`);
    return items;
  }
  function combine(operation: Operation, args: Expression[]): Expression {
    return (values) => operation(...args.map((arg) => arg(values)));
  }
  function named(name: string): Expression {
    if (constants.has(name)) return () => tensor(constants.get(name)!);
    if (!accept("(")) throw new EffigyError(`"${name}" is not a value. Write a variable as \${${name}}.`);
    const operation = functions.get(name);
    if (!operation) throw new EffigyError(`there is no function "${name}". ${suggestName(name, functions.keys())}`);
    const args = listUntil(")");
    if (args.length === operation.length) return combine(operation, args);
    throw new EffigyError(`${name} takes ${operation.length} argument(s), but got ${args.length}.`);
  }
  function atom(): Expression {
    if (accept("(")) {
      const inner = expression(0);
      if (!accept(")")) throw unexpected('")"');
      return inner;
    }
    const token = tokens[position];
    if (token === undefined || (typeof token === "string" && !/^\.?\w/.test(token))) throw unexpected("a value");
    position++;
    if (typeof token === "number") return (values) => values[token];
    return /^[\d.]/.test(token) ? () => tensor(Number(token)) : named(token);
  }
  function operand(): Expression {
    if (accept("-")) return combine((x) => x.neg(), [expression(power)]);
    if (accept("!")) return combine((x) => x.logicalNot(), [expression(power)]);
    if (accept("+")) return expression(power);
    let result = atom();
    while (accept("[")) result = combine((x, ...indices) => x.at(...indices), [result, ...listUntil("]")]);
    return result;
  }
  function expression(weakest: number): Expression {
    let left = operand();
    for (let compared = false; ;) {
      const operator = operators.get(tokens[position] as string);
      if (!operator || operator[0] < weakest) return left;
      const [strength, method] = operator;
      if (strength === 3 && compared) throw new EffigyError("comparisons do not chain. Join them with &&.");
      compared = strength === 3;
      position++;
      left = combine((a, b) => a[method](b), [left, expression(strength === power ? power : strength + 1)]);
    }
  }

  const whole = expression(0);
  if (position < tokens.length) throw unexpected("an operator");
  return whole;
}

const parsed = new WeakMap<TemplateStringsArray, Expression>();

/**
 * Computes an infix formula: math`${a} + ${b} * exp(-${x}^2)`. It has `+ - * / ^`, `@` for the matrix product,
 * `x[i]` for indexing, comparisons, `&& || !`, and the usual functions.
 */
export function math(strings: TemplateStringsArray, ...values: TensorLike[]): Tensor {
  if (!Array.isArray(strings)) throw new EffigyError("math is a template tag, with no parentheses: math`${a} + 1`.");
  return withContext(`In math\`${strings.join("${…}")}\``, () => {
    if (!parsed.has(strings)) parsed.set(strings, parse(strings));
    return parsed.get(strings)!(values.map((value) => tensor(value)));
  });
}
