import { holdsOnlyInts } from "../types.js";
import type { Expression, Variable } from "./tree.js";

/** The operands through which a gradient could pass. Indices and tests are ints, so they are not among them. */
function operands(expression: Expression): readonly Expression[] {
  switch (expression.kind) {
    case "call":
      return expression.args;
    case "conditional":
      return [expression.yes, expression.no];
    case "index":
    case "member":
      return [expression.base];
    case "array":
    case "row":
    case "tuple":
      return expression.elements;
    default:
      return [];
  }
}

/** A variable that keeps an expression from counting as data, if there is one. */
export function firstParameterIn(
  expression: Expression,
  isData: (variable: Variable) => boolean = ({ dataOnly }) => dataOnly,
): Pick<Variable, "name" | "origin"> | undefined {
  if (holdsOnlyInts(expression.type)) return undefined;
  if (expression.kind === "target") return { name: "target()", origin: "local" };
  if (expression.kind === "variable") return isData(expression.variable) ? undefined : expression.variable;
  for (const operand of operands(expression)) {
    const found = firstParameterIn(operand, isData);
    if (found) return found;
  }
  return undefined;
}
