/** What may be assigned, and to what. */
import { StanError } from "../syntax/location.js";
import type * as written from "../syntax/tree.js";
import { formatType, promotionCost, rankOf, type StanType } from "../types.js";
import type { Context } from "./context.js";
import { checkExpression } from "./expressions.js";
import { applyBinary } from "./operators.js";
import type { Expression, Statement, Variable } from "./tree.js";

function conversion(from: StanType, to: StanType): string {
  if (from.kind === "tuple" || to.kind === "tuple" || rankOf(from) !== rankOf(to)) return "";
  if (to.kind === "int") return " Stan never rounds by itself: declare a real, or use to_int.";
  if (to.dims === 0) return ` Convert it with to_${to.kind}.`;
  return to.kind === "real" && to.dims <= 2 && from.dims === 0 ? ` Convert it with to_array_${to.dims}d.` : "";
}

export function requireAssignable(what: string, type: StanType, value: Expression): void {
  if (promotionCost(value.type, type) < Infinity) return;
  const reason = `${what} has type ${formatType(type)}, but this value has type ${formatType(value.type)}.`;
  throw new StanError(reason + conversion(value.type, type), value.at);
}

function whyFixed({ name, origin }: Variable, { place }: Context): string | undefined {
  if (origin === "local" || origin === place) return undefined;
  const what =
    origin === "loop" ? "a loop's variable" : origin === "argument" ? "an argument" : `declared in the ${origin} block`;
  return `"${name}" is ${what}, so it cannot be assigned here. Copy it to a new variable.`;
}

/** The places that a target writes to, as paths of a name and tuple members. A path ends at its first index. */
function placesOf(target: Expression, context: Context): { path: string; indexed: boolean }[] {
  if (target.kind === "tuple") return target.elements.flatMap((element) => placesOf(element, context));
  let [base, path, indexed]: [Expression, string, boolean] = [target, "", false];
  for (; base.kind === "index" || base.kind === "member"; base = base.base) {
    if (base.kind === "member") path = `.${base.slot + 1}${path}`;
    else if (base !== target && base.indices.some(({ kind }) => kind !== "single")) {
      throw new StanError("On the left of an assignment, only the last [ ] may hold a range or an array.", target.at);
    } else [path, indexed] = ["", true];
  }
  if (base.kind !== "variable") throw new StanError("Only a variable, or a part of one, can be assigned.", base.at);
  const reason = whyFixed(base.variable, context);
  if (reason) throw new StanError(reason, base.at);
  return [{ path: base.variable.name + path, indexed }];
}

/** Whether two elements of an array are the same is known only when the program runs, so that is let pass. */
function requireDistinct(target: Expression, context: Context): void {
  const places = placesOf(target, context).sort((a, b) => (a.path < b.path ? -1 : a.path > b.path ? 1 : 0));
  for (let i = 1; i < places.length; i++) {
    const [first, second] = [places[i - 1], places[i]];
    if (!`${second.path}.`.startsWith(`${first.path}.`) || (first.indexed && second.indexed)) continue;
    throw new StanError(`"${first.path}" is assigned twice in this statement. Split it in two.`, target.at);
  }
}

export function checkAssignment(statement: written.Statement & { kind: "assign" }, context: Context): Statement {
  const { operator, at } = statement;
  const target = checkExpression(statement.target, context);
  requireDistinct(target, context);
  const right = checkExpression(statement.value, context);
  const value = operator ? applyBinary(operator, target, right, at, context) : right;
  requireAssignable(target.kind === "variable" ? `"${target.variable.name}"` : "The left side", target.type, value);
  return { kind: "assign", target, value, compound: operator !== undefined, at };
}
