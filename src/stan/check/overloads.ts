/** Chooses among the functions that share a name: the one that needs the fewest promotions from int to real. */
import type { Builtin, Family, Signature } from "../functions/builtin.js";
import { type Location, StanError } from "../syntax/location.js";
import { formatType, promotionCost, type StanType } from "../types.js";
import type { BuiltinOverload, Callee, UserFunction } from "./tree.js";

export interface Candidates {
  readonly own: readonly UserFunction[];
  readonly builtins: readonly Builtin[];
}

export interface Match<C extends Callee = Callee> {
  readonly callee: C;
  readonly returns: StanType | undefined;
  readonly cost: number;
}

export function parameterTypes(own: UserFunction): StanType[] {
  return own.parameters.map(({ type }) => type);
}

function costOfCall(parameters: readonly (StanType | Family)[], args: readonly StanType[], variadic = false): number {
  if (variadic ? args.length < parameters.length : args.length !== parameters.length) return Infinity;
  let cost = 0;
  for (let i = 0; i < parameters.length && cost < Infinity; i++) {
    const parameter = parameters[i];
    if (parameter.kind !== "family") cost += promotionCost(args[i], parameter);
    else if (!parameter.accepts(args[i])) cost = Infinity;
  }
  return cost;
}

export function matchBuiltin(
  builtins: readonly Builtin[],
  args: readonly StanType[],
): Match<BuiltinOverload> | undefined {
  let best: Match<BuiltinOverload> | undefined;
  for (const builtin of builtins) {
    for (const signature of builtin.signatures) {
      const cost = costOfCall(signature.parameters, args, signature.variadic);
      if (cost >= (best?.cost ?? Infinity)) continue;
      const returns = typeof signature.returns === "function" ? signature.returns(args) : signature.returns;
      if (returns) best = { callee: { kind: "builtin", name: builtin.name, builtin, signature }, returns, cost };
    }
  }
  return best;
}

export function matchOwn(
  own: readonly UserFunction[],
  args: readonly StanType[],
  at: Location,
): Match<UserFunction> | undefined {
  const [best, second] = own
    .map((callee) => ({ callee, returns: callee.returns, cost: costOfCall(parameterTypes(callee), args) }))
    .filter(({ cost }) => cost < Infinity)
    .sort((a, b) => a.cost - b.cost);
  if (second && second.cost === best.cost) {
    const both = `${formatOwn(best.callee)} and ${formatOwn(second.callee)}`;
    throw new StanError(`${both} fit ${formatTypes(args)} equally well. Define one for exactly these types.`, at);
  }
  return best;
}

export function matchAny({ own, builtins }: Candidates, args: readonly StanType[], at: Location): Match | undefined {
  const mine = matchOwn(own, args, at);
  const stans = matchBuiltin(builtins, args);
  if (!mine || !stans) return mine ?? stans;
  // A program may define what Stan gained only later. Its own function then hides the built-in.
  const hides = matchBuiltin(builtins, parameterTypes(mine.callee))?.callee.signature === stans.callee.signature;
  return hides || mine.cost <= stans.cost ? mine : stans;
}

export function formatTypes(types: readonly (StanType | Family)[]): string {
  return `(${types.map((type) => (type.kind === "family" ? type.name : formatType(type))).join(", ")})`;
}

export function formatOwn(own: UserFunction): string {
  return own.name + formatTypes(parameterTypes(own));
}

function formatSignature(name: string, { parameters, callback, variadic }: Signature): string {
  const list = [callback && "function", formatTypes(parameters).slice(1, -1), variadic && "..."];
  return `${name}(${list.filter(Boolean).join(", ")})`;
}

const MOST_LISTED = 6;

/** The overloads that come closest to taking `args`, one on each line. */
export function listOverloads({ own, builtins }: Candidates, args: readonly StanType[]): string {
  const misses = (parameters: readonly (StanType | Family)[]): number =>
    Math.abs(parameters.length - args.length) * args.length +
    parameters.filter((parameter, i) => i >= args.length || costOfCall([parameter], [args[i]]) === Infinity).length;
  const all = [
    ...own.map((callee) => ({ text: formatOwn(callee), misses: misses(parameterTypes(callee)) })),
    ...builtins.flatMap(({ name, signatures }) =>
      signatures.map((signature) => ({ text: formatSignature(name, signature), misses: misses(signature.parameters) })),
    ),
  ];
  const lines = [...new Set(all.sort((a, b) => a.misses - b.misses).map(({ text }) => text))];
  if (lines.length > MOST_LISTED) lines.splice(MOST_LISTED, Infinity, `and ${lines.length - MOST_LISTED} more`);
  return lines.map((line) => `\n    ${line}`).join("");
}
