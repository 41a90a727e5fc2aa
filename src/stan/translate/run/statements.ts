// Executes statements.
import { sameShape, type Shape, sizeOf } from "../../../tensor/shape.js";
import type { Declaration, Expression, SizedType, Statement } from "../../check/tree.js";
import { type Location, located, StanError } from "../../syntax/location.js";
import {
  Block,
  type Dense,
  keep,
  leavesOf,
  mapLeaves,
  type Scalar,
  shapeOf,
  type Tree,
  type Value,
} from "../tape/values.js";
import { callUser } from "./calls.js";
import { adjust, increment, tilde } from "./densities.js";
import { accessOf, elementOffset, evaluate, knownNumber, memberOf, pathOf, subscriptsOf } from "./expressions.js";
import { checkSizes, select, type Subscript, write } from "./indexing.js";
import { forEach, forRange, hasJumped, unlessJumped, whileLoop } from "./loops.js";
import { type Machine, NeedsValue } from "./machine.js";
import { Slot, type Storage } from "./storage.js";

/** A declared variable, or one member of a tuple, with its sizes worked out. */
export interface Leaf {
  readonly name: string;
  readonly shape: Shape;
  readonly sized: Exclude<SizedType, { name: "tuple" }>;
}

const mostElements = 2 ** 28;

export function leavesDeclared(machine: Machine, name: string, sized: SizedType, outer: Shape = []): Tree<Leaf> {
  const lengthOf = (size: Expression): number => {
    const length = knownNumber(machine, size, `The size of ${name}`);
    if (length >= 0) return length;
    throw new StanError(`The size of ${name} must not be negative, but is ${length}.`, size.at);
  };
  const arrays = [...outer, ...sized.arraySizes.map(lengthOf)];
  if (sized.name === "tuple")
    return sized.elements.map((element, k) => leavesDeclared(machine, `${name}.${k + 1}`, element, arrays));
  const shape = [...arrays, ...sized.sizes.map(lengthOf)];
  if (sizeOf(shape) > mostElements)
    throw new StanError(`${name} is too large: it has ${sizeOf(shape)} elements.`, sized.at);
  return { name, shape, sized };
}

/** What Stan puts in a variable that has not been assigned. */
function blank(shape: Shape, isInt: boolean): Dense {
  const value = isInt ? -(2 ** 31) : NaN;
  return shape.length === 0 ? value : new Block(shape, new Float64Array(sizeOf(shape)).fill(value));
}

function store(machine: Machine, storage: Storage, value: Value, at: Location): void {
  if (Array.isArray(storage)) return storage.forEach((member, k) => store(machine, member, (value as Value[])[k], at));
  checkSizes(storage.name, shapeOf(storage.value), value as Dense, at);
  if (sameShape(shapeOf(storage.value), shapeOf(value as Dense))) storage.replace(value as Dense, machine.journal);
}

function declare(machine: Machine, { variable, sized, value, at }: Declaration): void {
  const storage = mapLeaves(
    leavesDeclared(machine, variable.name, sized),
    ({ name, shape, sized }) => new Slot(name, blank(shape, sized.name === "int"), machine.journal),
  );
  machine.frame.variables.set(variable, storage);
  if (value) store(machine, storage, evaluate(machine, value), at);
}

function storePart(
  machine: Machine,
  storage: Storage,
  subscripts: readonly Subscript[],
  value: Value,
  target: Expression,
): void {
  if (Array.isArray(storage))
    return storage.forEach((member, k) => storePart(machine, member, subscripts, (value as Value[])[k], target));
  const offset = elementOffset(machine, storage.value as Block, subscripts, target);
  if (offset >= 0) return storage.set(offset, value as Scalar, machine.journal);
  // The same expression is also read by `x[i] += y`, at the site that `accessOf` gives.
  const access = { ...accessOf(machine, target), site: () => machine.siteOf(target).child("write") };
  write(machine, storage, select(shapeOf(storage.value), subscripts, access), value as Dense, access);
}

function assign(machine: Machine, target: Expression, value: Value, at: Location): void {
  if (Array.isArray(value)) leavesOf(value).forEach(keep);
  if (target.kind === "tuple")
    return target.elements.forEach((element, k) => assign(machine, element, (value as Value[])[k], at));
  const { root, members, indices } = pathOf(target);
  if (root.kind !== "variable")
    throw new StanError(
      "On the left of an assignment, only the last brackets may hold a range or several indices.",
      at,
    );
  const storage = memberOf(machine.frame.variables.get(root.variable)!, members);
  if (indices.length === 0) store(machine, storage, value, at);
  else storePart(machine, storage, subscriptsOf(machine, indices), value, target);
}

function giveBack(machine: Machine, value: Value, at: Location): void {
  const { frame, journal } = machine;
  if (!frame.result && journal === frame.journal) {
    frame.result = mapLeaves(value, (leaf) => new Slot("result", leaf, journal));
    return;
  }
  frame.result ??= mapLeaves(value, (leaf) => new Slot("result", blank(shapeOf(leaf), false), frame.journal));
  const [slots, leaves] = [leavesOf(frame.result), leavesOf(value)];
  if (!slots.every((slot, k) => sameShape(shapeOf(slot.value), shapeOf(leaves[k]))))
    throw new NeedsValue("The size of the value that this function returns cannot depend on a parameter.", at);
  store(machine, frame.result, value, at);
}

function format(value: Value): string {
  if (Array.isArray(value)) return `(${value.map(format).join(",")})`;
  if (typeof value === "number")
    return String(Number(value.toPrecision(6)))
      .replace("Infinity", "inf")
      .replace("NaN", "nan");
  if (!(value instanceof Block)) return "?";
  let next = 0;
  const nested = ([length, ...rest]: Shape): string =>
    length === undefined ? format(value.get(next++)) : `[${Array.from({ length }, () => nested(rest)).join(",")}]`;
  return nested(value.shape);
}

function execute(machine: Machine, statement: Statement): void {
  const { frame, journal } = machine;
  switch (statement.kind) {
    case "declare":
      return declare(machine, statement);
    case "assign":
      return assign(machine, statement.target, evaluate(machine, statement.value), statement.at);
    case "tilde":
      return tilde(machine, statement);
    case "increment":
      return (statement.to === "jacobian" ? adjust : increment)(machine, statement.value, statement.at);
    case "call": {
      const args = statement.args.map((arg) => evaluate(machine, arg));
      return void callUser(machine, machine.siteOf(statement), statement.callee, args, statement);
    }
    case "if": {
      const { test, yes, no } = statement;
      const holds = evaluate(machine, test) as Scalar;
      if (typeof holds === "number") return executeAll(machine, holds !== 0 ? yes : no);
      return void machine.branch(
        machine.siteOf(statement),
        holds,
        () => executeAll(machine, yes),
        () => executeAll(machine, no),
      );
    }
    case "while":
      return whileLoop(machine, statement);
    case "for":
      return forRange(machine, statement);
    case "foreach":
      return forEach(machine, statement);
    case "block":
      return executeAll(machine, statement.body);
    case "break":
      return frame.broken.set(0, 1, journal);
    case "continue":
      return frame.continued.set(0, 1, journal);
    case "return":
      if (statement.value) giveBack(machine, evaluate(machine, statement.value), statement.at);
      return frame.returned.set(0, 1, journal);
    case "print":
    case "reject":
    case "fatal_error": {
      const parts = statement.parts.map((part) => (typeof part === "string" ? part : evaluate(machine, part)));
      const text = (): string => parts.map((part) => (typeof part === "string" ? part : format(part))).join("");
      if (statement.kind === "print") return machine.surroundings.print(text(), statement.at);
      return machine.rejectIf(machine.siteOf(statement), 1, statement.at, text);
    }
  }
}

export function executeAll(machine: Machine, statements: readonly Statement[], from: number = 0): void {
  for (let i = from; i < statements.length; i++) {
    if (hasJumped(machine.frame)) return unlessJumped(machine, statements[i], () => executeAll(machine, statements, i));
    execute(machine, statements[i]);
  }
}

/** Runs one of a program's blocks. */
export function executeBlock(machine: Machine, statements: readonly Statement[]): void {
  for (const statement of statements) located(statement.at, () => execute(machine, statement));
}
