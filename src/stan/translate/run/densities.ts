// The statements that add to the log density.
import { where } from "../../../tensor/select.js";
import { logSubExp } from "../../../tensor/special/elementary.js";
import type { Call, Callee, Expression, Tilde, Variable } from "../../check/tree.js";
import { type Location, StanError } from "../../syntax/location.js";
import { INT, isScalar, REAL, type StanType } from "../../types.js";
import {
  Block,
  countOf,
  type Dense,
  elementAt,
  isKnown,
  join,
  keep,
  type Scalar,
  shapeOf,
  type Value,
} from "../tape/values.js";
import { callFunction } from "./calls.js";
import { accessOf, evaluate, pathOf, readPart, subscriptsOf, valueOf } from "./expressions.js";
import { select } from "./indexing.js";
import type { Draw, Statement } from "./ledger.js";
import type { Machine, Site } from "./machine.js";

function addTerm(machine: Machine, site: Site, at: Location, value: Dense, isJacobian: boolean = false): void {
  const { guard, ledger } = machine;
  const masked = (): Dense =>
    machine.compute(site, "masked", [guard, value], shapeOf(value), ([a, b]) => where(a, b, 0));
  ledger.add(site, at, typeof guard === "number" ? keep(value) : masked(), isJacobian);
}

function sumOf(machine: Machine, site: Site, values: readonly Dense[]): Scalar {
  return machine.compute(site, "sum", [join(values)], [], ([terms]) => terms.sum()) as Scalar;
}

/** The calls that a `~` statement stands for. They are made once, since a site is known by its node. */
interface Parts {
  readonly density: Call;
  readonly below?: Call;
  readonly lcdf?: Call;
  readonly lccdf?: Call;
}

const partsOfTildes = new WeakMap<Tilde, Parts>();

function partsOf(statement: Tilde): Parts {
  const { at, left, args, density, truncation } = statement;
  const call = (callee: Callee, given: readonly Expression[]): Call => ({
    kind: "call",
    at,
    type: REAL,
    callee,
    args: given,
  });
  const element = ({ type }: Expression): Expression => ({ kind: "literal", value: 0, at, type: elementType(type) });
  const tail = (callee?: Callee): Call | undefined =>
    callee && call(callee, [element(left), ...(callee.kind === "user" ? args : args.map(element))]);
  if (!partsOfTildes.has(statement)) {
    const [below, lcdf, lccdf] = [truncation?.lcdf, truncation?.lcdf, truncation?.lccdf].map(tail);
    partsOfTildes.set(statement, {
      density: { ...call(density, [left, ...args]), unnormalized: true },
      below,
      lcdf,
      lccdf,
    });
  }
  return partsOfTildes.get(statement)!;
}

function elementType({ kind }: StanType): StanType {
  return kind === "int" ? INT : REAL;
}

/** What truncation adds for each element: −∞ outside the bounds, and inside them minus the log of their mass. */
function truncationTerms(machine: Machine, statement: Tilde, values: readonly Value[]): Dense[] {
  const [{ left, args, truncation }, parts, site] = [statement, partsOf(statement), machine.siteOf(statement)];
  const [variate, parameters, bounds] = [
    values[0] as Dense,
    values.slice(1, 1 + args.length),
    values.slice(1 + args.length) as Scalar[],
  ];
  const [low, high] = [
    truncation!.lower ? bounds[0] : -Infinity,
    truncation!.upper ? bounds[bounds.length - 1] : Infinity,
  ];
  // A whole lower bound belongs to the support.
  const start = left.type.kind === "int" ? machine.compute(site, "before", [low], [], ([x]) => x.sub(1)) : low;
  const isVectorized = (parts.lcdf ?? parts.lccdf)!.callee.kind !== "user";
  const containers = [variate, ...(isVectorized ? parameters : [])].filter((value) => value instanceof Block);
  return Array.from({ length: containers.length > 0 ? countOf(containers[0]) : 1 }, (_, i) => {
    const own = isVectorized ? parameters.map((parameter) => elementAt(parameter as Dense, i)) : parameters;
    const tail = (call: Call, bound: Dense): Dense => callFunction(machine, call, [bound, ...own]) as Dense;
    const tails = parts.lcdf
      ? [tail(parts.lcdf, high), ...(truncation!.lower ? [tail(parts.below!, start)] : [])]
      : [tail(parts.lccdf!, start)];
    return machine.compute(
      site,
      "truncation",
      [elementAt(variate, i), low, high, ...tails],
      [],
      ([x, a, b, upTo, below]) =>
        where(x.less(a).logicalOr(x.greater(b)), -Infinity, (below ? logSubExp(upTo, below) : upTo).neg()),
    );
  });
}

/** The value of a variate, and if it is part of the data, which part. */
function evaluateVariate(
  machine: Machine,
  left: Expression,
): { value: Value; observed?: Variable; offsets?: Draw["offsets"] } {
  const { root, members, indices } = pathOf(left);
  const observed = root.kind === "variable" && members.length === 0 ? root.variable : undefined;
  if (!observed?.origin.endsWith("data") || observed.type.kind === "tuple") return { value: evaluate(machine, left) };
  const [whole, subscripts] = [valueOf(machine, observed) as Dense, subscriptsOf(machine, indices)];
  const value = readPart(machine, whole, subscripts, left);
  return { value, observed, offsets: select(shapeOf(whole), subscripts, accessOf(machine, left)).offsets };
}

/** Whether a density can be kept as a distribution, so as to become a site of its own. */
function keepsLaw({ journal, ledger }: Machine, { callee }: Call): boolean {
  return callee.kind === "builtin" && callee.builtin.law !== undefined && !journal && ledger.isOutermost;
}

function noteDraw(
  { ledger }: Machine,
  site: Site,
  { callee, at }: Call,
  draw: Draw,
  rest: Pick<Statement, "bounds" | "observed" | "score">,
): void {
  if (callee.kind === "builtin" && !ledger.statements.has(site))
    ledger.statements.set(site, { at, name: callee.name, law: callee.builtin.law!, draws: [], ...rest });
  draw.args.forEach(keep);
  ledger.statements.get(site)!.draws.push(draw);
}

export function tilde(machine: Machine, statement: Tilde): void {
  const { left, args, truncation, at } = statement;
  const [{ density }, site] = [partsOf(statement), machine.siteOf(statement)];
  const { value, observed, offsets } = evaluateVariate(machine, left);
  const limits = [truncation?.lower, truncation?.upper].filter((limit) => limit !== undefined);
  const values = [value, ...[...args, ...limits].map((arg) => evaluate(machine, arg))];
  const termsOf = (given: readonly Value[]): Dense[] => [
    callFunction(machine, density, given.slice(0, 1 + args.length)) as Dense,
    ...(limits.length > 0 ? truncationTerms(machine, statement, given) : []),
  ];
  if (!keepsLaw(machine, density)) return termsOf(values).forEach((term) => addTerm(machine, site, at, term));
  const bounds = [...(truncation?.lower ? ["low" as const] : []), ...(truncation?.upper ? ["high" as const] : [])];
  const score = (draw: Draw): Dense => join(termsOf(draw.args));
  noteDraw(machine, site, density, { args: values as Dense[], offsets }, { bounds, observed, score });
}

/** Whether one of the things that the expression adds up is a density that could be a site. */
function addsLaw(machine: Machine, expression: Expression): boolean {
  if (expression.kind !== "call" || expression.callee.kind !== "builtin" || !isScalar(expression.type)) return false;
  const { callee, args } = expression;
  if (callee.name === "add") return args.some((arg) => addsLaw(machine, arg));
  return callee.name === "subtract" ? addsLaw(machine, args[0]) : keepsLaw(machine, expression);
}

/** `target += expression`. In a sum, a parameter's density is still its prior, but that of data is no likelihood. */
export function increment(machine: Machine, expression: Expression, at: Location, isWhole: boolean = true): void {
  const site = machine.siteOf(expression).child("term");
  if (!addsLaw(machine, expression)) return addTerm(machine, site, at, evaluate(machine, expression) as Dense);
  const call = expression as Call;
  const [first, ...others] = call.args;
  if (call.callee.name === "add") return call.args.forEach((arg) => increment(machine, arg, at, false));
  if (call.callee.name === "subtract") {
    increment(machine, first, at, false);
    return addTerm(machine, site, at, callFunction(machine, call, [0, evaluate(machine, others[0])]) as Dense);
  }
  const { value, observed, offsets } = evaluateVariate(machine, first);
  const draw = { args: [value, ...others.map((arg) => evaluate(machine, arg))] as Dense[], offsets };
  const score = ({ args }: Draw): Dense => callFunction(machine, call, args) as Dense;
  if (isWhole || !isKnown(value)) noteDraw(machine, site, call, draw, { bounds: [], observed, score });
  else addTerm(machine, site, at, score(draw));
}

/** `jacobian += expression` */
export function adjust(machine: Machine, expression: Expression, at: Location): void {
  addTerm(machine, machine.siteOf(expression).child("term"), at, evaluate(machine, expression) as Dense, true);
}

/** `target()` */
export function runningTotal(machine: Machine, expression: Expression): Scalar {
  const { ledger } = machine;
  if (!ledger.isOutermost)
    throw new StanError("target() is not supported inside a loop whose end depends on a parameter.", expression.at);
  return (ledger.total = sumOf(machine, machine.siteOf(expression), [ledger.total, ...ledger.takeUncounted()]));
}
