// `~` and `_lupdf` drop constants. Where that only shifts the log density it does not matter. It changes the posterior
// where a parameter picks the statement, or the densities are mixed, so there the result must be Stan's, or a refusal.
import { firstParameterIn } from "../../check/data-only.js";
import type { BuiltinOverload, Call, Expression } from "../../check/tree.js";
import { droppedTerms, isDroppedWhole } from "../../functions/distributions/constants.js";
import { StanError } from "../../syntax/location.js";
import type { Call as Recorded } from "../tape/tape.js";
import { Block, Cell, type Dense, isKnown, type Scalar, shapeOf } from "../tape/values.js";
import type { Frame, Machine } from "./machine.js";

/** Stan goes by types, not values: a local variable is a parameter even while it holds a constant. */
export function isData({ callee, dataArguments }: Frame, expression: Expression): boolean {
  return !firstParameterIn(expression, (variable) => {
    if (variable.dataOnly || !callee) return variable.dataOnly;
    return dataArguments[callee.parameters.indexOf(variable)] ?? !dataArguments.includes(false);
  });
}

function unknownConstants({ callee: { name }, at }: Call): StanError {
  return new StanError(
    `The constants that Stan drops from ${name.replace(/_lp[dm]f$/, "")} would change the posterior here, since a ` +
      "parameter decides how much this term counts, and Effigy does not know them. Write it with " +
      `${name}, as in target += ${name}(y | ...), which keeps them in Stan too.`,
    at,
  );
}

/** From the `value` of a built-in density, what Stan's unnormalized one gives. */
export function withoutConstants(machine: Machine, call: Call, args: readonly Dense[], value: Scalar): Scalar {
  const data = call.args.map((arg) => isData(machine.frame, arg));
  const { builtin } = call.callee as BuiltinOverload;
  if (isDroppedWhole(builtin, data)) return 0;
  const dropped = droppedTerms(builtin);
  if (!dropped) {
    if (!machine.ledger.isOutermost || (machine.journal && isKnown(value))) throw unknownConstants(call);
    if (value instanceof Cell) machine.ledger.withConstants.set(machine.tape.ownerOf(value.address), call);
    return value;
  }
  const site = machine.siteOf(call).child("constants");
  const given = args.map((arg, i) => (data[i] ? arg : new Block(shapeOf(arg))));
  const constants = machine.compute(site, data.join(), given, [], (tensors) => dropped(tensors, data));
  if (constants === 0) return value;
  return machine.compute(site, "less", [value, constants], [], ([a, b]) => a.sub(b)) as Scalar;
}

/** Follows each density that had to keep its constants, and refuses it if they do more than shift the log density. */
export function checkKeptConstants({ tape, ledger }: Machine): void {
  if (ledger.withConstants.size === 0) return;
  const shifted = new Map<Recorded, Call>(ledger.withConstants);
  for (const recorded of tape.needed([...ledger.terms.values()].flatMap(({ values }) => values))) {
    const [{ linear }, args] = [recorded.operation, recorded.args];
    let density: Call | undefined;
    for (const arg of args) tape.eachSource(arg, (source) => (density ??= shifted.get(source)));
    if (!density) continue;
    const isWeighted = linear === "in each" ? args.some(isKnown) : linear === "in the first" && isKnown(args[1]);
    if (linear !== "in all" && !isWeighted) throw unknownConstants(density);
    shifted.set(recorded, density);
  }
}
