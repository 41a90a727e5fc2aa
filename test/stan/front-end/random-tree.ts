/** Random syntax trees, and a printer that uses as few brackets as Stan's reference manual allows. */
import fc from "fast-check";
import { BLOCKS } from "../../../src/stan/syntax/tree.js";

// Written out again, so that a mistake in the parser's table shows.
const LEVELS = ["?", "||", "&&", "== !=", "< <= > >=", "+ -", "* / % .* ./", "\\ %/%", "prefix", "^ .^", "postfix"];
const level = (operator: string) => LEVELS.findIndex((row) => row.split(" ").includes(operator));
const BINARY = LEVELS.flatMap((row) => row.split(" ")).filter((operator) => /^[^?p]/.test(operator));

const oneOf = fc.constantFrom;
const list = (item, minLength = 0, maxLength = 3) => fc.array(item, { minLength, maxLength });
const maybe = (item) => fc.option(item, { nil: undefined, freq: 2 });
const node = (kind, fields = {}) => fc.record({ kind: oneOf(...kind.split(" ")), ...fields });

// Among them, words that start like keywords, and words that only newer versions reserve.
const name = oneOf("x", "y_2", "T", "e1", "iffy", "format", "real_x", "elsewhere", "array", "offset", "lower");
const named = fc.record({ name });
const variable = node("variable", { name });

const { expression } = fc.letrec((tie) => {
  const part = tie("expression");
  const index = fc.oneof(node("value", { value: part }), node("range", { from: maybe(part), to: maybe(part) }));
  const binary = node("binary", { operator: oneOf(...BINARY), left: part, right: part });
  return {
    expression: fc.oneof(
      { maxDepth: 4, depthSize: "medium" },
      variable,
      node("int", { value: fc.nat() }),
      node("real", { value: fc.double({ min: 0, noNaN: true, noDefaultInfinity: true }) }),
      { arbitrary: binary, weight: 6 },
      { arbitrary: node("unary", { operator: oneOf("-", "+", "!", "'"), operand: part }), weight: 3 },
      node("conditional", { test: part, yes: part, no: part }),
      node("call", { name, args: list(part, 1), bar: fc.boolean() }),
      node("index", { base: part, indices: list(index, 1, 2) }),
      node("member", { base: part, position: fc.integer({ min: 1, max: 12 }) }),
      node("array row tuple", { elements: list(part, 1, 2) }),
    ),
  };
});

const plainType = (names, sizes, modifiers) =>
  fc.record({ name: oneOf(...names), sizes: list(expression, sizes, sizes), modifiers, arraySizes: list(variable) });
const bounds = fc.oneof(
  fc.record({ lower: maybe(expression), upper: maybe(expression) }),
  fc.record({ offset: maybe(expression), multiplier: maybe(expression) }),
);
const { sized, unsized } = fc.letrec((tie) => ({
  sized: fc.oneof(
    { maxDepth: 2 },
    plainType(["int", "real"], 0, bounds),
    plainType(["vector", "row_vector"], 1, bounds),
    plainType(["matrix"], 2, bounds),
    plainType(["simplex", "ordered", "cov_matrix", "cholesky_factor_cov"], 1, fc.constant({})),
    fc.record({ name: oneOf("tuple"), elements: list(tie("sized"), 1), arraySizes: list(variable) }),
  ),
  unsized: fc.oneof(
    { maxDepth: 2 },
    node("int real vector row_vector matrix", { dims: fc.nat(3) }),
    node("tuple", { dims: fc.nat(2), elements: list(tie("unsized"), 1) }),
  ),
}));

const { statement } = fc.letrec((tie) => {
  const body = tie("statement");
  const block = node("block", { body: list(body) });
  const target = fc.oneof(variable, node("index", { base: variable, indices: list(node("range"), 1) }));
  const truncation = maybe(fc.record({ lower: maybe(expression), upper: maybe(expression) }));
  return {
    statement: fc.oneof(
      { maxDepth: 3 },
      node("declare", { name, type: sized, value: maybe(expression) }),
      node("assign", { target, operator: maybe(oneOf("+", "-", "*", "/", ".*", "./")), value: expression }),
      node("tilde", { left: expression, distribution: named, args: list(expression), truncation }),
      node("increment", { value: expression }),
      node("call", { name, args: list(expression) }),
      node("if", { test: expression, yes: block, no: maybe(body) }),
      node("while", { test: expression, body }),
      node("for", { variable: named, from: expression, to: expression, body }),
      node("foreach", { variable: named, container: expression, body }),
      block,
      node("break continue"),
      node("return", { value: maybe(expression) }),
      node("print reject fatal_error", { parts: list(fc.oneof(expression, oneOf("a // b", "/* # é")), 1) }),
    ),
  };
});

const parameters = list(fc.record({ name, type: unsized, dataOnly: fc.boolean() }));
export const randomExpression = expression;
export const randomProgram = fc.record({
  functions: list(fc.record({ name, returns: maybe(unsized), parameters, body: maybe(list(statement)) }), 0, 2),
  blocks: fc.record(Object.fromEntries(BLOCKS.map((block) => [block, list(statement, 0, 1)]))),
});

/** Prints in today's syntax or the old one. `gap` goes between any two tokens. */
export function printer(old: boolean, gap: string) {
  const join = (...tokens) => tokens.flat(Infinity).filter(Boolean).join(gap);
  const commas = (items, print = show) => items.map((item) => print(item)).join(`,${gap}`);
  const tuple = (items, print) => join("(", commas(items, print), items.length === 1 && ",", ")");
  const sizes = (items) => items.length > 0 && join("[", commas(items), "]");

  function show(e, least = 0): string {
    if (e === undefined) return "";
    const [own, ...tokens] = parts(e);
    return level(own) < least ? join("(", tokens, ")") : join(tokens);
  }

  function parts(e) {
    const tight = level("postfix");
    switch (e.kind) {
      case "binary": {
        const own = level(e.operator);
        const [left, right] = e.operator.endsWith("^") ? [tight, level("prefix")] : [own, own + 1];
        return [e.operator, show(e.left, left), e.operator, show(e.right, right)];
      }
      case "unary":
        if (e.operator === "'") return ["postfix", show(e.operand, tight), "'"];
        return ["prefix", e.operator, show(e.operand, level("prefix"))];
      case "conditional":
        return ["?", show(e.test, 1), "?", show(e.yes), ":", show(e.no)];
      case "index": {
        const index = (i) => (i.kind === "value" ? show(i.value) : join(show(i.from), ":", show(i.to)));
        return ["postfix", show(e.base, tight), "[", commas(e.indices, index), "]"];
      }
      case "member":
        return ["postfix", show(e.base, tight), `.${e.position}`];
      case "call":
        return ["postfix", e.name, "(", e.bar ? [show(e.args[0]), "|", commas(e.args.slice(1))] : commas(e.args), ")"];
      case "array":
        return ["postfix", "{", commas(e.elements), "}"];
      case "row":
        return ["postfix", "[", commas(e.elements), "]"];
      case "tuple":
        return ["postfix", tuple(e.elements, show)];
      default:
        return ["postfix", e.name ?? (e.kind === "int" ? String(e.value) : e.value.toExponential())];
    }
  }

  function sizedType(type, withArray = true): string {
    const array = withArray && type.arraySizes.length > 0 && ["array", sizes(type.arraySizes)];
    if (type.name === "tuple") return join(array, "tuple", tuple(type.elements, sizedType));
    const modifiers = Object.entries(type.modifiers).filter(([, value]) => value);
    const inside = commas(modifiers, ([key, value]) => join(key, "=", show(value, level("+"))));
    return join(array, type.name, inside && ["<", inside, ">"], sizes(type.sizes));
  }

  function unsizedType(type): string {
    const element = [type.kind, type.kind === "tuple" && tuple(type.elements, unsizedType)];
    if (type.dims === 0) return join(element);
    const dims = `[${",".repeat(type.dims - 1)}]`;
    return old ? join(element, dims) : join("array", dims, element);
  }

  const braces = (body) => join("{", body.map(showStatement), "}");

  function showStatement(s): string {
    switch (s.kind) {
      case "declare":
        return join(
          sizedType(s.type, !old),
          s.name,
          old && sizes(s.type.arraySizes),
          s.value && "=",
          show(s.value),
          ";",
        );
      case "assign":
        return join(show(s.target), s.operator ? `${s.operator}=` : old ? "<-" : "=", show(s.value), ";");
      case "tilde": {
        const range = s.truncation && ["T", "[", show(s.truncation.lower), ",", show(s.truncation.upper), "]"];
        return join(show(s.left), "~", s.distribution.name, "(", commas(s.args), ")", range, ";");
      }
      case "increment":
        return join(old ? ["increment_log_prob", "(", show(s.value), ")"] : ["target", "+=", show(s.value)], ";");
      case "call":
        return join(s.name, "(", commas(s.args), ")", ";");
      case "if":
        return join("if", "(", show(s.test), ")", showStatement(s.yes), s.no && ["else", showStatement(s.no)]);
      case "while":
        return join("while", "(", show(s.test), ")", showStatement(s.body));
      case "for":
      case "foreach": {
        const over = s.container ? show(s.container) : [show(s.from), ":", show(s.to)];
        return join("for", "(", s.variable.name, "in", over, ")", showStatement(s.body));
      }
      case "block":
        return braces(s.body);
      default: {
        const part = (p) => (typeof p === "string" ? `"${p}"` : show(p));
        return join(s.kind, show(s.value), s.parts && ["(", commas(s.parts, part), ")"], ";");
      }
    }
  }

  function showProgram({ functions, blocks }): string {
    const parameter = (p) => join(p.dataOnly && "data", unsizedType(p.type), p.name);
    const definitions = functions.map((f) => [
      [f.returns ? unsizedType(f.returns) : "void", f.name, "(", commas(f.parameters, parameter), ")"],
      f.body ? braces(f.body) : ";",
    ]);
    const rest = BLOCKS.map((block) => [block.split(" "), braces(blocks[block])]);
    return join("functions", "{", definitions, "}", rest);
  }

  return { expression: show, program: showProgram };
}
