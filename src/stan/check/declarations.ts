/** Checks sizes, bounds and initial values, and brings a variable into scope. */
import { StanError } from "../syntax/location.js";
import type * as written from "../syntax/tree.js";
import { DECLARED_TYPES } from "../syntax/words.js";
import { formatType, holdsOnlyInts, innerRank, isScalar, promotionCost, type StanType } from "../types.js";
import { requireAssignable } from "./assignments.js";
import type { Context } from "./context.js";
import { checkExpression, checkInt, mustBe } from "./expressions.js";
import type { Expression, SizedType, Statement, Variable } from "./tree.js";

function unsized(sized: written.SizedType): StanType {
  const dims = sized.arraySizes.length;
  if (sized.name === "tuple") return { kind: "tuple", dims, elements: sized.elements.map(unsized) };
  return { kind: DECLARED_TYPES[sized.name].kind, dims };
}

function checkSizedType(sized: written.SizedType, origin: Variable["origin"], context: Context): SizedType {
  const { at } = sized;
  const sizeContext = origin === "local" ? context : { ...context, inFixedSize: true };
  const checkSize = (size: written.Expression): Expression => checkInt(size, "A size", sizeContext);
  const arraySizes = sized.arraySizes.map(checkSize);
  if (sized.name === "tuple") {
    return {
      name: "tuple",
      elements: sized.elements.map((element) => checkSizedType(element, origin, context)),
      arraySizes,
      at,
    };
  }

  const type = unsized(sized);
  if (type.kind === "int" && (origin === "parameters" || origin === "transformed parameters")) {
    const mend =
      origin === "parameters" ? "Sum a discrete unknown out of the model" : "Declare it inside { } to make it local";
    throw new StanError(`The ${origin} block cannot declare an int. ${mend}.`, at);
  }
  if (origin === "local" && (type.kind !== sized.name || Object.keys(sized.modifiers).length > 0)) {
    throw new StanError(`A local variable cannot have a constraint. Declare it as a plain ${type.kind}.`, at);
  }
  const sizes = sized.sizes.map(checkSize);
  if (sizes.length < innerRank(type.kind)) sizes.push(sizes[0]);
  const modifiers = Object.entries(sized.modifiers).map(([modifier, value]) => {
    const checked = checkExpression(value, context);
    if (type.kind === "int" && modifier !== "lower" && modifier !== "upper") {
      throw new StanError(`An int cannot have "${modifier}". Remove it.`, checked.at);
    }
    const scalar: StanType = { kind: type.kind === "int" ? "int" : "real", dims: 0 };
    if ([scalar, type].every((allowed) => promotionCost(checked.type, allowed) === Infinity)) {
      throw mustBe(`"${modifier}"`, isScalar(type) ? scalar.kind : `${scalar.kind} or ${formatType(type)}`, checked);
    }
    return [modifier, checked] as const;
  });
  return { name: sized.name, sizes, modifiers: Object.fromEntries(modifiers), arraySizes, at };
}

export function checkDeclaration(
  declaration: written.Statement & { kind: "declare" },
  origin: Variable["origin"],
  context: Context,
): Statement[] {
  const { name, at } = declaration;
  const { place, scope } = context;
  const sized = checkSizedType(declaration.type, origin, context);
  const type = unsized(declaration.type);
  const dataOnly =
    holdsOnlyInts(type) || place === "data" || place === "transformed data" || place === "generated quantities";
  const variable = scope.declare({ name, type, origin, dataOnly, at });
  const bare = { kind: "declare", variable, sized, at } as const;
  if (!declaration.value) return [bare];
  if (place === "data" || place === "parameters") {
    throw new StanError(
      `A variable in the ${place} block cannot be given a value. Move it to transformed ${place}.`,
      at,
    );
  }
  const value = checkExpression(declaration.value, context);
  requireAssignable(`"${name}"`, type, value);
  // In `vector[N] v = rep_vector(0, rows(v))`, the variable must exist before its value is computed.
  if (!scope.used.has(variable)) return [{ ...bare, value }];
  return [bare, { kind: "assign", target: { kind: "variable", variable, type, at }, value, at }];
}
