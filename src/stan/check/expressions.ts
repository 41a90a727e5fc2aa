/** Gives each expression its type. */
import { type Location, StanError } from "../syntax/location.js";
import type * as written from "../syntax/tree.js";
import {
  arrayOf,
  commonType,
  formatType,
  INT,
  isScalar,
  MATRIX,
  rankOf,
  REAL,
  ROW_VECTOR,
  sameType,
  type StanType,
  VECTOR,
} from "../types.js";
import { checkCall } from "./calls.js";
import type { Context } from "./context.js";
import { applyBinary, applyUnary } from "./operators.js";
import type { Expression, Index } from "./tree.js";

export function checkExpression(expression: written.Expression, context: Context): Expression {
  const { at } = expression;
  const check = (part: written.Expression): Expression => checkExpression(part, context);
  switch (expression.kind) {
    case "int":
    case "real":
      return { kind: "literal", value: expression.value, type: expression.kind === "int" ? INT : REAL, at };
    case "variable": {
      const { name } = expression;
      if (!context.scope.has(name) && (context.functions.has(name) || name === "pi")) {
        throw new StanError(`"${name}" is a function. Call it, as in "${name}(${name === "pi" ? "" : "..."})".`, at);
      }
      const variable = context.scope.find(expression);
      if (context.inFixedSize && variable.origin !== "data" && variable.origin !== "transformed data") {
        throw new StanError(`This size may depend only on data and transformed data, and "${name}" is neither.`, at);
      }
      return { kind: "variable", variable, type: variable.type, at };
    }
    case "unary":
      return applyUnary(expression.operator, checkExpression(expression.operand, context), at, context);
    case "binary": {
      const { operator, left, right } = expression;
      if (operator !== "&&" && operator !== "||") {
        return applyBinary(operator, checkExpression(left, context), checkExpression(right, context), at, context);
      }
      const kind = operator === "&&" ? "and" : "or";
      return { kind, left: checkTest(left, context), right: checkTest(right, context), type: INT, at };
    }
    case "conditional": {
      const test = checkInt(expression.test, 'The test before "?"', context);
      const [yes, no] = [check(expression.yes), check(expression.no)];
      return { kind: "conditional", test, yes, no, type: typeOfAll([yes, no], 'The two sides of ":"'), at };
    }
    case "call":
      return checkCall(expression, context);
    case "index": {
      const base = check(expression.base);
      const indices = expression.indices.map((index) => checkIndex(index, context));
      return { kind: "index", base, indices, type: indexedType(base.type, indices, at), at };
    }
    case "member":
      return member(check(expression.base), expression.position);
    case "array": {
      const elements = expression.elements.map(check);
      return { kind: "array", elements, type: arrayOf(typeOfAll(elements, "The elements of an array")), at };
    }
    case "row": {
      const elements = expression.elements.map(check);
      return { kind: "row", elements, type: rowType(elements), at };
    }
    case "tuple": {
      const elements = expression.elements.map(check);
      return {
        kind: "tuple",
        elements,
        type: { kind: "tuple", dims: 0, elements: elements.map(({ type }) => type) },
        at,
      };
    }
  }
}

/** The error for an expression of the wrong type. */
export function mustBe(what: string, wanted: string, found: Expression, mend: string = ""): StanError {
  return new StanError(
    `${what} must be ${wanted}, but this has type ${formatType(found.type)}.${mend && ` ${mend}`}`,
    found.at,
  );
}

export function checkInt(expression: written.Expression, what: string, context: Context): Expression {
  const checked = checkExpression(expression, context);
  if (sameType(checked.type, INT)) return checked;
  throw mustBe(what, "an int", checked);
}

/** A real is true unless it is zero, as it was before Stan 2.33. */
export function checkTest(expression: written.Expression, context: Context): Expression {
  const checked = checkExpression(expression, context);
  if (isScalar(checked.type)) return checked;
  throw mustBe("A condition", "an int", checked);
}

function typeOfAll(elements: readonly Expression[], what: string): StanType {
  return elements.reduce((soFar, { type, at }) => {
    const common = commonType(soFar, type);
    if (common) return common;
    throw new StanError(`${what} must have one type, but this is ${formatType(type)} after ${formatType(soFar)}.`, at);
  }, elements[0].type);
}

function rowType(elements: readonly Expression[]): StanType {
  const ofRows = elements.length > 0 && sameType(elements[0].type, ROW_VECTOR);
  const odd = elements.find(({ type }) => (ofRows ? !sameType(type, ROW_VECTOR) : !isScalar(type)));
  if (odd) throw mustBe("The elements in [ ]", "all scalars or all row vectors", odd, "For an array, write { }.");
  return ofRows ? MATRIX : ROW_VECTOR;
}

function member(base: Expression, position: number): Expression {
  const { type, at } = base;
  if (type.kind !== "tuple" || type.dims > 0) throw mustBe(`What comes before ".${position}"`, "a tuple", base);
  if (position < 1 || position > type.elements.length) {
    throw new StanError(`This tuple has members 1 to ${type.elements.length}, so there is no ".${position}".`, at);
  }
  return { kind: "member", base, slot: position - 1, type: type.elements[position - 1], at };
}

function checkIndex(index: written.Index, context: Context): Index {
  if (index.kind === "range") {
    const [from, to] = [index.from, index.to].map((end) => end && checkInt(end, "The end of a range", context));
    return { kind: "range", from, to };
  }
  const value = checkExpression(index.value, context);
  if (value.type.kind !== "int" || value.type.dims > 1) throw mustBe("An index", "an int or an array of ints", value);
  return { kind: value.type.dims === 0 ? "single" : "multiple", value };
}

function indexedType(type: StanType, indices: readonly Index[], at: Location): StanType {
  const rank = rankOf(type);
  if (indices.length > rank) {
    const most = rank === 0 ? "no indices" : rank === 1 ? "one index" : `${rank} indices at most`;
    throw new StanError(
      `This has type ${formatType(type)}, which takes ${most}, but it is given ${indices.length}.`,
      at,
    );
  }
  const drops = (axis: number): boolean => indices[axis]?.kind === "single";
  const dims = type.dims - indices.slice(0, type.dims).filter(({ kind }) => kind === "single").length;
  const [dropsRow, dropsColumn] = [drops(type.dims), drops(type.dims + 1)];
  if (!dropsRow && !dropsColumn) return { ...type, dims };
  if (type.kind !== "matrix" || (dropsRow && dropsColumn)) return arrayOf(REAL, dims);
  return arrayOf(dropsRow ? ROW_VECTOR : VECTOR, dims);
}
