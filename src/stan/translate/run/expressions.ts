// Evaluates expressions.
import { formatShape, sameShape } from "../../../tensor/shape.js";
import type { Expression, Index, Variable } from "../../check/tree.js";
import { type Location, StanError } from "../../syntax/location.js";
import { Block, type Dense, join, mapLeaves, type Scalar, shapeOf, type Tree, type Value } from "../tape/values.js";
import { callFunction } from "./calls.js";
import { runningTotal } from "./densities.js";
import { type Access, outOfRange, read, select, type Subscript } from "./indexing.js";
import { type Machine, NeedsValue, OutOfRange, type Site } from "./machine.js";
import { Slot } from "./storage.js";

/** An expression as a root under members and indices. An array of tuples is a tuple of arrays, so the two commute. */
export interface Path {
  readonly root: Expression;
  readonly members: readonly number[];
  readonly indices: readonly Index[];
}

const paths = new WeakMap<Expression, Path>();

export function pathOf(expression: Expression): Path {
  let path = paths.get(expression);
  if (path) return path;
  path = { root: expression, members: [], indices: [] };
  if (expression.kind === "member") {
    const inner = pathOf(expression.base);
    path = { ...inner, members: [...inner.members, expression.slot] };
  } else if (expression.kind === "index") {
    const inner = pathOf(expression.base);
    path = inner.indices.every(({ kind }) => kind === "single")
      ? { ...inner, indices: [...inner.indices, ...expression.indices] }
      : { root: expression.base, members: [], indices: expression.indices };
  }
  paths.set(expression, path);
  return path;
}

export function memberOf<Leaf>(tree: Tree<Leaf>, members: readonly number[]): Tree<Leaf> {
  for (const member of members) tree = (tree as Tree<Leaf>[])[member];
  return tree;
}

export function accessOf(machine: Machine, expression: Expression): Access {
  const { root } = pathOf(expression);
  const name = root.kind === "variable" ? root.variable.name : "this value";
  return { name, at: expression.at, site: () => machine.siteOf(expression) };
}

export function knownNumber(machine: Machine, expression: Expression, what: string): number {
  const value = evaluate(machine, expression);
  if (typeof value === "number") return value;
  throw new NeedsValue(
    `${what} cannot depend on a parameter, since the shapes of a compiled model are fixed.`,
    expression.at,
  );
}

export function subscriptsOf(machine: Machine, indices: readonly Index[]): Subscript[] {
  const end = (bound?: Expression): number | undefined => bound && knownNumber(machine, bound, "The end of a slice");
  return indices.map((index) =>
    index.kind === "range"
      ? { from: end(index.from) ?? 1, to: end(index.to) }
      : (evaluate(machine, index.value) as Dense),
  );
}

/** The offset of the one element that known single indices name, or −1 if they do something else. */
export function elementOffset(
  machine: Machine,
  { shape }: Block,
  subscripts: readonly Subscript[],
  of: Expression,
): number {
  if (subscripts.length !== shape.length) return -1;
  let offset = 0;
  for (let axis = 0; axis < shape.length; axis++) {
    const position = subscripts[axis];
    if (typeof position !== "number") return -1;
    if (!(position >= 1 && position <= shape[axis]))
      throw new OutOfRange(outOfRange(position, shape[axis], axis, shape.length, accessOf(machine, of).name), of.at);
    offset = offset * shape[axis] + position - 1;
  }
  return offset;
}

export function readPart(
  machine: Machine,
  whole: Value,
  subscripts: readonly Subscript[],
  expression: Expression,
): Value {
  if (subscripts.length === 0) return whole;
  if (Array.isArray(whole)) return whole.map((member) => readPart(machine, member, subscripts, expression));
  const block = whole as Block;
  const offset = elementOffset(machine, block, subscripts, expression);
  if (offset >= 0) return block.get(offset);
  const access = accessOf(machine, expression);
  return read(machine, block, select(block.shape, subscripts, access), access);
}

export function valueOf(machine: Machine, variable: Variable): Value {
  const storage = machine.frame.variables.get(variable)!;
  return storage instanceof Slot ? storage.value : mapLeaves(storage, ({ value }) => value);
}

function stack(elements: readonly Value[], at: Location): Value {
  const [first = 0] = elements;
  if (Array.isArray(first))
    return first.map((_, k) =>
      stack(
        elements.map((tuple) => (tuple as Value[])[k]),
        at,
      ),
    );
  const odd = (elements as Dense[]).find((element) => !sameShape(shapeOf(element), shapeOf(first)));
  if (odd === undefined) return join(elements as Dense[], [elements.length, ...shapeOf(first)]);
  const sizes = [first, odd].map((element) => formatShape(shapeOf(element))).join(" and ");
  throw new StanError(`The elements must have the same sizes, but have ${sizes}.`, at);
}

function merge(machine: Machine, site: Site, test: Scalar, yes: Value, no: Value, at: Location): Value {
  if (Array.isArray(yes))
    return yes.map((part, k) => merge(machine, site.child(k), test, part, (no as Value[])[k], at));
  if (sameShape(shapeOf(yes), shapeOf(no as Dense))) return machine.select(site, "value", test, yes, no as Dense);
  throw new NeedsValue("The two sides have different sizes, so the test cannot depend on a parameter.", at);
}

function choose(machine: Machine, expression: Expression, test: Scalar, yes: () => Value, no: () => Value): Value {
  if (typeof test === "number") return test !== 0 ? yes() : no();
  const site = machine.siteOf(expression);
  const [first, second = first] = machine.branch(site, test, yes, no);
  return merge(machine, site, test, first, second, expression.at);
}

function truthOf(machine: Machine, expression: Expression): Scalar {
  const value = evaluate(machine, expression) as Scalar;
  if (typeof value === "number") return Number(value !== 0);
  return machine.select<Scalar>(machine.siteOf(expression).child("truth"), "truth", value, 1, 0);
}

export function evaluate(machine: Machine, expression: Expression): Value {
  switch (expression.kind) {
    case "literal":
      return expression.value;
    case "variable":
      return valueOf(machine, expression.variable);
    case "call":
      return callFunction(
        machine,
        expression,
        expression.args.map((arg) => evaluate(machine, arg)),
      );
    case "index":
    case "member": {
      const { root, members, indices } = pathOf(expression);
      return readPart(machine, memberOf(evaluate(machine, root), members), subscriptsOf(machine, indices), expression);
    }
    case "and":
    case "or": {
      const [test, right] = [
        evaluate(machine, expression.left) as Scalar,
        (): Value => truthOf(machine, expression.right),
      ];
      return expression.kind === "and"
        ? choose(machine, expression, test, right, () => 0)
        : choose(machine, expression, test, () => 1, right);
    }
    case "conditional": {
      const { test, yes, no } = expression;
      return choose(
        machine,
        expression,
        evaluate(machine, test) as Scalar,
        () => evaluate(machine, yes),
        () => evaluate(machine, no),
      );
    }
    case "array":
    case "row":
      return stack(
        expression.elements.map((element) => evaluate(machine, element)),
        expression.at,
      );
    case "tuple":
      return expression.elements.map((element) => evaluate(machine, element));
    case "target":
      return runningTotal(machine, expression);
  }
}
