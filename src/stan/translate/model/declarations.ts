// The variables that a block leaves behind, and the checks of their constraints at its end.
import { formatShape, sameShape, sizeOf, unravel } from "../../../tensor/shape.js";
import type { Tensor } from "../../../tensor/tensor.js";
import type { Declaration, Statement } from "../../check/tree.js";
import { located, StanError } from "../../syntax/location.js";
import type { Modifier } from "../../syntax/tree.js";
import { evaluate } from "../run/expressions.js";
import type { Machine } from "../run/machine.js";
import { executeBlock, type Leaf, leavesDeclared } from "../run/statements.js";
import { Slot } from "../run/storage.js";
import {
  Block,
  countOf,
  type Dense,
  elementAt,
  keep,
  leavesOf,
  mapLeaves,
  type Scalar,
  shapeOf,
} from "../tape/values.js";
import { structureOf } from "./constraints.js";

export interface Output extends Leaf {
  readonly value: Dense;
}

export function declarationsIn(statements: readonly Statement[]): Declaration[] {
  return statements.filter((statement) => statement.kind === "declare");
}

/** Declares a variable whose value comes from outside the block. */
export function bind(machine: Machine, { variable, sized, at }: Declaration, valueOf: (leaf: Leaf) => Dense): Output[] {
  const outputs = located(at, () =>
    mapLeaves(leavesDeclared(machine, variable.name, sized), (leaf) => ({ ...leaf, value: keep(valueOf(leaf)) })),
  );
  machine.frame.variables.set(
    variable,
    mapLeaves(outputs, ({ name, value }) => new Slot(name, value, undefined)),
  );
  return leavesOf(outputs);
}

export function modifiersOf(machine: Machine, { name, shape, sized }: Leaf): [Modifier, Dense][] {
  return Object.entries(sized.modifiers).map(([modifier, expression]) => {
    const value = keep(evaluate(machine, expression) as Dense);
    const own = shapeOf(value);
    // Within an array of tuples, it has the shape of one member.
    if (own.length === 0 || sameShape(own, shape.slice(-own.length))) return [modifier as Modifier, value];
    const sizes = `${formatShape(own)}, but ${name} has ${formatShape(shape)}`;
    throw new StanError(`The ${modifier} value of ${name} has sizes ${sizes}.`, expression.at);
  });
}

/** Refuses a parameter whose declaration leaves it no room to move. */
export function checkParameter({ name, shape, sized }: Leaf, modifiers: { readonly [M in Modifier]?: Dense }): void {
  const structure = located(sized.at, () => structureOf(sized.name, shape));
  located(sized.at, () => structure?.bijector?.freeShape(shape.slice(-structure.eventRank)));
  const { lower = -Infinity, upper = Infinity, multiplier = 1 } = modifiers;
  const count = sizeOf(shape) && Math.max(...[lower, upper, multiplier].map(countOf));
  for (let i = 0; i < count; i++) {
    const [low, high, scale] = [lower, upper, multiplier].map((value) => elementAt(value, i % countOf(value)));
    if (typeof low === "number" && typeof high === "number" && !(low < high))
      throw new StanError(
        `The lower bound of ${name} must be below its upper one, but they are ${low} and ${high}.`,
        sized.at,
      );
    if (typeof scale === "number" && !(scale > 0 && scale < Infinity))
      throw new StanError(`The multiplier of ${name} must be positive and finite, but is ${scale}.`, sized.at);
  }
}

function describeBreach({ name, shape, value }: Output, side: Modifier, bound: Dense): string {
  const relation = side === "lower" ? "at least" : "at most";
  for (let i = 0; i < countOf(value); i++) {
    const [element, limit] = [elementAt(value, i), elementAt(bound, i % countOf(bound))];
    if (typeof element !== "number" || typeof limit !== "number") continue;
    if (side === "lower" ? element >= limit : element <= limit) continue;
    const place =
      value instanceof Block
        ? `[${unravel(i, shape)
            .map((index) => index + 1)
            .join(",")}]`
        : "";
    return `${name}${place} is ${element}, but must be ${relation} ${limit}, its ${side} bound.`;
  }
  return `${name} must be ${relation} ${typeof bound === "number" ? `${bound}, ` : ""}its ${side} bound, and is not.`;
}

/** Rejects a value that its declaration does not allow. */
export function checkConstraints(machine: Machine, output: Output): void {
  const { name, shape, sized, value } = output;
  if (countOf(value) === 0) return;
  const require = (
    what: string,
    args: Dense[],
    holds: (args: readonly Tensor[]) => Tensor,
    message: () => string,
  ): void => {
    const site = machine.siteOf(sized).child(`${name} ${what}`);
    const failed = machine.compute(site, what, args, [], (tensors) => holds(tensors).all().logicalNot());
    machine.rejectIf(site, failed as Scalar, sized.at, message);
  };
  for (const [side, bound] of modifiersOf(machine, output)) {
    if (side !== "lower" && side !== "upper") continue;
    const [low, high] = side === "lower" ? [bound, value] : [value, bound];
    require(side, [low, high], ([a, b]) => a.lessEqual(b), () => describeBreach(output, side, bound));
  }
  const structure = located(sized.at, () => structureOf(sized.name, shape));
  if (!structure) return;
  const subject = shape.length > structure.eventRank ? `Each element of ${name}` : name;
  const message = (): string => `${subject} must be ${structure.description}, as a ${sized.name} is.`;
  require("structure", [value], ([x]) => structure.check(x), message);
}

/** Runs a block, and returns the variables at its top level. */
export function runBlock(machine: Machine, statements: readonly Statement[]): Output[] {
  executeBlock(machine, statements);
  const outputs = declarationsIn(statements).flatMap(({ variable, sized }) => {
    const slots = leavesOf(machine.frame.variables.get(variable)!);
    return typesIn(sized).map((type, k) => ({
      name: slots[k].name,
      shape: shapeOf(slots[k].value),
      sized: type,
      value: keep(slots[k].value),
    }));
  });
  for (const output of outputs) checkConstraints(machine, output);
  return outputs;
}

function typesIn(sized: Declaration["sized"]): Leaf["sized"][] {
  return sized.name === "tuple" ? sized.elements.flatMap(typesIn) : [sized];
}
