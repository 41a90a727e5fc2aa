import type { BuiltinTable } from "../functions/builtin.js";
import { StanError } from "../syntax/location.js";
import type * as written from "../syntax/tree.js";
import { Scope } from "./context.js";
import { checkFunctions } from "./functions.js";
import { checkStatements } from "./statements.js";
import type { Declaration, Program, Statement } from "./tree.js";

/** Checks a program against Stan's rules of scope and type, or throws a `StanError` at the first mistake. */
export function checkProgram(program: written.Program, builtins: BuiltinTable): Program {
  const shared = { ...checkFunctions(program.functions, builtins), scope: new Scope() };
  const block = (place: written.BlockName): Statement[] =>
    checkStatements(program.blocks[place], place === "model" ? "local" : place, { ...shared, place });

  function declarations(place: "data" | "parameters"): Declaration[] {
    const other = program.blocks[place].find((statement) => statement.kind !== "declare" && !isEmpty(statement));
    if (other) {
      const mend = other.kind === "tilde" || other.kind === "increment" ? "the model block" : `transformed ${place}`;
      throw new StanError(`The ${place} block holds only declarations. Move this to ${mend}.`, other.at);
    }
    return block(place).filter((statement) => statement.kind === "declare");
  }

  return {
    functions: [...shared.functions.values()].flat(),
    data: declarations("data"),
    transformedData: block("transformed data"),
    parameters: declarations("parameters"),
    transformedParameters: block("transformed parameters"),
    model: shared.scope.nested(() => block("model")),
    generatedQuantities: block("generated quantities"),
  };
}

function isEmpty(statement: written.Statement): boolean {
  return statement.kind === "block" && statement.body.length === 0;
}
