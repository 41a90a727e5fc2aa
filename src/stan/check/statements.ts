/** Checks statements, and that each is allowed where it stands. */
import { type Location, StanError } from "../syntax/location.js";
import type * as written from "../syntax/tree.js";
import { formatType, INT, isScalar, rankOf, REAL, type StanType } from "../types.js";
import { checkAssignment, requireAssignable } from "./assignments.js";
import { checkVoidCall, findDistribution } from "./calls.js";
import { type Context, requirePermission } from "./context.js";
import { firstParameterIn } from "./data-only.js";
import { checkDeclaration } from "./declarations.js";
import { checkExpression, checkInt, checkTest, mustBe } from "./expressions.js";
import type { Callee, Expression, Statement, Tilde, Variable } from "./tree.js";

/** Their declarations stay in scope. `origin` is what those become. */
export function checkStatements(
  list: readonly written.Statement[],
  origin: Variable["origin"],
  context: Context,
): Statement[] {
  return list.flatMap((statement) =>
    statement.kind === "declare" ? checkDeclaration(statement, origin, context) : checkStatement(statement, context),
  );
}

function checkBody(body: written.Statement, context: Context): Statement[] {
  return context.scope.nested(() => checkStatements(body.kind === "block" ? body.body : [body], "local", context));
}

function checkLoop(
  loop: { readonly variable: written.Name; readonly body: written.Statement },
  type: StanType,
  dataOnly: boolean,
  context: Context,
): { variable: Variable; body: Statement[] } {
  return context.scope.nested(() => ({
    variable: context.scope.declare({ ...loop.variable, type, origin: "loop", dataOnly }),
    body: checkBody(loop.body, { ...context, inLoop: true }),
  }));
}

/** Whether a statement reads `jacobian += ...`. */
export function addsToJacobian(statement: written.Statement): boolean {
  if (statement.kind !== "assign" || statement.operator !== "+") return false;
  return statement.target.kind === "variable" && statement.target.name === "jacobian";
}

function checkStatement(statement: Exclude<written.Statement, { kind: "declare" }>, context: Context): Statement {
  const { at } = statement;
  switch (statement.kind) {
    case "assign":
      if (!addsToJacobian(statement) || context.scope.has("jacobian")) return checkAssignment(statement, context);
      return checkIncrement("jacobian", statement.value, at, context);
    case "increment":
      return checkIncrement("target", statement.value, at, context);
    case "tilde":
      return checkTilde(statement, context);
    case "call":
      return { kind: "call", ...checkVoidCall(statement, context), at };
    case "if": {
      const test = checkTest(statement.test, context);
      const yes = checkBody(statement.yes, context);
      return { kind: "if", test, yes, no: statement.no ? checkBody(statement.no, context) : [], at };
    }
    case "while": {
      const test = checkTest(statement.test, context);
      return { kind: "while", test, body: checkBody(statement.body, { ...context, inLoop: true }), at };
    }
    case "for": {
      const [from, to] = [statement.from, statement.to].map((end) => checkInt(end, "The bound of a loop", context));
      return { kind: "for", from, to, ...checkLoop(statement, INT, true, context), at };
    }
    case "foreach": {
      const container = checkExpression(statement.container, context);
      const { type } = container;
      if (rankOf(type) === 0) throw mustBe('What follows "in"', "a container", container, 'For a range, write "1:N".');
      const element = type.dims > 0 ? { ...type, dims: type.dims - 1 } : REAL;
      return {
        kind: "foreach",
        container,
        ...checkLoop(statement, element, !firstParameterIn(container), context),
        at,
      };
    }
    case "block":
      return { kind: "block", body: checkBody(statement, context), at };
    case "break":
    case "continue":
      if (!context.inLoop) throw new StanError(`"${statement.kind}" is allowed only inside a loop.`, at);
      return { kind: statement.kind, at };
    case "return":
      return { kind: "return", value: checkReturned(statement.value, at, context), at };
    case "print":
    case "reject":
    case "fatal_error": {
      const parts = statement.parts.map((part) => (typeof part === "string" ? part : checkExpression(part, context)));
      return { kind: statement.kind, parts, at };
    }
  }
}

function checkIncrement(
  to: "target" | "jacobian",
  term: written.Expression,
  at: Location,
  context: Context,
): Statement {
  requirePermission(to === "target" ? "addToTarget" : "addToJacobian", `"${to} +="`, at, context);
  const value = checkExpression(term, context);
  if (value.type.kind === "tuple") throw mustBe(`What is added to "${to}"`, "a number or a container of them", value);
  return { kind: "increment", to, value, at };
}

function checkReturned(result: written.Expression | undefined, at: Location, context: Context): Expression | undefined {
  const { place } = context;
  if (typeof place === "string") throw new StanError('"return" is allowed only inside a function.', at);
  if (!place.returns) {
    if (result) throw new StanError(`"${place.name}" is void, so it cannot return a value. Give it a type.`, at);
    return undefined;
  }
  if (!result) throw new StanError(`"${place.name}" must return a value of type ${formatType(place.returns)}.`, at);
  const value = checkExpression(result, context);
  requireAssignable(`The result of "${place.name}"`, place.returns, value);
  return value;
}

function checkTilde(statement: written.Statement & { kind: "tilde" }, context: Context): Tilde {
  const { distribution, truncation, at } = statement;
  requirePermission("addToTarget", '"~"', at, context);
  const left = checkExpression(statement.left, context);
  const chooseDensity = findDistribution(distribution, "density", context);
  const args = statement.args.map((arg) => checkExpression(arg, context));
  const density = chooseDensity([left, ...args]);
  const tilde: Tilde = { kind: "tilde", distribution: distribution.name, density, left, args, at };
  if (!truncation?.lower && !truncation?.upper) return tilde;

  if (left.type.kind === "tuple" || rankOf(left.type) > 1)
    throw mustBe("What is truncated", "a scalar or a sequence of them", left);
  const side = (end: written.Expression | undefined, part: "lcdf" | "lccdf"): [Expression?, Callee?] => {
    if (!end) return [];
    const bound = checkExpression(end, context);
    if (!isScalar(bound.type)) throw mustBe("The bound of a truncation", "a scalar", bound);
    return [bound, findDistribution({ ...distribution, at: truncation.at }, part, context)([bound, ...args])];
  };
  const [lower, lccdf] = side(truncation.lower, "lccdf");
  const [upper, lcdf] = side(truncation.upper, "lcdf");
  return { ...tilde, truncation: { lower, upper, lcdf, lccdf, at: truncation.at } };
}
