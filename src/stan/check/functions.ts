/** Checks the functions block. All signatures are read before any body, so the order of definitions does not matter. */
import { LIMITS } from "../syntax/limits.js";
import { formatLocation, StanError } from "../syntax/location.js";
import type * as written from "../syntax/tree.js";
import { holdsOnlyInts, REAL, sameType } from "../types.js";
import { type Context, Scope } from "./context.js";
import { formatOwn, formatTypes, parameterTypes } from "./overloads.js";
import { PROBABILITY_SUFFIX } from "./spellings.js";
import { addsToJacobian, checkStatements } from "./statements.js";
import type { Statement, UserFunction } from "./tree.js";

function checkSuffix({ name, returns, parameters, at }: written.FunctionDefinition): void {
  const refuse = (reason: string): never => {
    throw new StanError(reason, at);
  };
  if (/_lup[dm]f$/.test(name)) refuse(`Define "${name.replace(/_lup(.f)$/, "_lp$1")}", and "${name}" comes with it.`);
  if (!PROBABILITY_SUFFIX.test(name)) return;
  if (!returns || !sameType(returns, REAL)) refuse(`"${name}" is a probability function, so it must return a real.`);
  if (!/_lp[dm]f$/.test(name)) return;
  if (parameters.length === 0) refuse(`"${name}" needs the variate as its first argument.`);
  const [suffix, what] = holdsOnlyInts(parameters[0].type) ? ["_lpmf", "discrete"] : ["_lpdf", "continuous"];
  if (!name.endsWith(suffix))
    refuse(`The first argument of "${name}" is ${what}, so the name must end in "${suffix}".`);
}

function header(definition: written.FunctionDefinition): UserFunction & { body: readonly Statement[] } {
  checkSuffix(definition);
  const { name, returns, at } = definition;
  const parameters = definition.parameters.map((parameter) => ({
    ...parameter,
    origin: "argument" as const,
    dataOnly: parameter.dataOnly || holdsOnlyInts(parameter.type),
  }));
  return { kind: "user", name, parameters, returns, body: [], at };
}

/** Whether a `break` in these statements can leave the loop that they are the body of. */
function breaks(body: readonly Statement[]): boolean {
  return body.some((statement) => {
    if (statement.kind === "if") return breaks(statement.yes) || breaks(statement.no);
    return statement.kind === "break" || (statement.kind === "block" && breaks(statement.body));
  });
}

/** Whether control cannot reach the end of these statements. Like Stan, this trusts a loop to run at least once. */
function neverFinishes(body: readonly Statement[]): boolean {
  return body.some((statement) => {
    switch (statement.kind) {
      case "if":
        return neverFinishes(statement.yes) && neverFinishes(statement.no);
      case "block":
        return neverFinishes(statement.body);
      case "while":
      case "for":
      case "foreach": {
        const endless = statement.kind === "while" && statement.test.kind === "literal" && statement.test.value !== 0;
        return !breaks(statement.body) && (endless || neverFinishes(statement.body));
      }
      default:
        return statement.kind === "return" || statement.kind === "reject" || statement.kind === "fatal_error";
    }
  });
}

/** Whether anything in a part of the syntax tree adds to the Jacobian, by itself or with one of Stan's functions. */
function touchesJacobian(node: object, builtins: Context["builtins"]): boolean {
  if ("kind" in node) {
    const statement = node as written.Statement;
    if (addsToJacobian(statement)) return true;
    if (statement.kind === "call" && statement.name.endsWith("_jacobian") && builtins.has(statement.name)) return true;
  }
  return Object.entries(node).some(
    ([key, child]) => key !== "at" && typeof child === "object" && touchesJacobian(child, builtins),
  );
}

export function checkFunctions(
  definitions: readonly written.FunctionDefinition[],
  builtins: Context["builtins"],
): Pick<Context, "builtins" | "functions" | "jacobianSuffix"> {
  const functions = new Map<string, UserFunction[]>();
  const bySignature = new Map<string, UserFunction>();
  const defined = definitions.flatMap((definition) => {
    if (!definition.body) return [];
    const own = header(definition);
    const earlier = bySignature.get(formatOwn(own));
    if (earlier) {
      const reason = `"${own.name}" is already defined for ${formatTypes(parameterTypes(own))}, at ${formatLocation(earlier.at)}.`;
      throw new StanError(`${reason} Overloads must differ in their arguments.`, own.at);
    }
    bySignature.set(formatOwn(own), own);
    const overloads = [...(functions.get(own.name) ?? []), own];
    if (overloads.length > LIMITS.overloads) {
      throw new StanError(
        `A function may have ${LIMITS.overloads} overloads at most. Give this one another name.`,
        own.at,
      );
    }
    functions.set(own.name, overloads);
    return [{ own, body: definition.body }];
  });

  for (const declared of definitions.filter(({ body }) => !body).map(header)) {
    const own = bySignature.get(formatOwn(declared));
    if (!own) throw new StanError(`${formatOwn(declared)} is declared but never defined. Give it a body.`, declared.at);
    const sameResult =
      own.returns && declared.returns ? sameType(own.returns, declared.returns) : own.returns === declared.returns;
    if (!sameResult || own.parameters.some(({ dataOnly }, i) => dataOnly !== declared.parameters[i].dataOnly)) {
      throw new StanError(`"${own.name}" differs from its declaration at ${formatLocation(declared.at)}.`, own.at);
    }
  }

  const jacobianSuffix = defined.some(
    ({ own, body }) => own.name.endsWith("_jacobian") && touchesJacobian(body, builtins),
  );
  const shared = { builtins, functions, jacobianSuffix };
  for (const { own, body } of defined) {
    const scope = new Scope();
    for (const parameter of own.parameters) scope.declare(parameter);
    own.body = checkStatements(body, "local", { ...shared, scope, place: own });
    if (own.returns && !neverFinishes(own.body)) {
      throw new StanError(`"${own.name}" can reach its end without a value. End each branch with "return".`, own.at);
    }
  }
  return shared;
}
