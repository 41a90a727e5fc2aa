/** Resolves calls, and the distributions in `~` statements. */
import type { Builtin } from "../functions/builtin.js";
import { type Location, StanError } from "../syntax/location.js";
import { didYouMean } from "../syntax/suggest.js";
import type * as written from "../syntax/tree.js";
import { formatType, promoted, REAL, sameType } from "../types.js";
import { type Context, requirePermission } from "./context.js";
import { firstParameterIn } from "./data-only.js";
import { checkExpression } from "./expressions.js";
import { type Candidates, formatOwn, formatTypes, listOverloads, type Match, matchAny, matchOwn } from "./overloads.js";
import { currentSpellings, PROBABILITY_SUFFIX, SUFFIXES } from "./spellings.js";
import type { BuiltinOverload, Call, Callee, Expression, UserFunction } from "./tree.js";

type WrittenCall = written.Name & { readonly args: readonly written.Expression[]; readonly bar?: boolean };

function candidatesNamed(names: readonly string[], context: Context): Candidates {
  return {
    own: names.flatMap((name) => context.functions.get(name) ?? []),
    builtins: names.flatMap((name) => context.builtins.get(name) ?? []),
  };
}

function isEmpty({ own, builtins }: Candidates): boolean {
  return own.length + builtins.length === 0;
}

function functionNames({ functions, builtins }: Context): string[] {
  return [...functions.keys(), ...builtins.keys()];
}

function unsupported({ name }: Builtin, at: Location): StanError {
  return new StanError(`Effigy does not support Stan's "${name}". You can define it in the functions block.`, at);
}

/** This comes before the arguments are checked, since one of them may be a function. */
function refuseUnsupported({ own, builtins }: Candidates, at: Location): void {
  if (own.length === 0 && !builtins.some(({ apply }) => apply)) throw unsupported(builtins[0], at);
}

function findFunction({ name, at }: written.Name, context: Context): Candidates {
  for (const spelling of currentSpellings(name)) {
    const found = candidatesNamed([spelling], context);
    if (!isEmpty(found)) return found;
  }
  if (context.scope.has(name)) throw new StanError(`"${name}" is a variable, not a function. Index it with [ ].`, at);
  const names = functionNames(context);
  const density = names.find((other) => other === `${name}_lpdf` || other === `${name}_lpmf`);
  throw new StanError(`There is no function "${name}".${didYouMean(density ?? name, names)}`, at);
}

/** Chooses an overload for checked arguments, or says why none will do. */
function resolve(
  name: string,
  candidates: Candidates,
  args: readonly Expression[],
  at: Location,
  context: Context,
): Match {
  const types = args.map(({ type }) => type);
  const match = matchAny({ ...candidates, builtins: candidates.builtins.filter(({ apply }) => apply) }, types, at);
  if (!match) {
    const missing = candidates.builtins.find(({ apply }) => !apply);
    if (missing) throw unsupported(missing, at);
    throw new StanError(
      `"${name}" cannot take ${formatTypes(types)}. It takes:${listOverloads(candidates, types)}`,
      at,
    );
  }
  const { callee } = match;
  args.forEach((arg, i) => {
    const wantsData = callee.kind === "user" ? callee.parameters[i].dataOnly : callee.signature.dataOnly?.includes(i);
    const variable = wantsData && context.place !== "generated quantities" ? firstParameterIn(arg) : undefined;
    if (variable === undefined) return;
    const mend = variable.origin === "argument" ? `Mark "${variable.name}" as data` : "Compute it in transformed data";
    throw new StanError(
      `This argument of "${name}" must be data, but it depends on "${variable.name}". ${mend}.`,
      arg.at,
    );
  });
  return match;
}

function checkEffects({ name, at }: written.Name, candidates: Candidates, context: Context): void {
  const quoted = `"${name}"`;
  if (name.endsWith("_rng")) {
    if (context.inFixedSize) throw new StanError(`This size cannot be random. Draw it in transformed data.`, at);
    requirePermission("random", quoted, at, context);
  }
  if (name.endsWith("_lp")) requirePermission("useTarget", quoted, at, context);
  if (/_lup[dm]f$/.test(name)) requirePermission("dropConstants", quoted, at, context);
  if (name.endsWith("_jacobian") && (context.jacobianSuffix || candidates.own.length === 0)) {
    requirePermission("addToJacobian", quoted, at, context);
  }
}

function checkBar({ name, args, bar, at }: WrittenCall): void {
  if (bar && !PROBABILITY_SUFFIX.test(name)) {
    throw new StanError(`Only a probability function, such as an _lpdf, takes a "|". Call "${name}" with commas.`, at);
  }
  // A _cdf took commas until Stan 2.33.
  if (!bar && args.length > 1 && PROBABILITY_SUFFIX.test(name) && !name.endsWith("_cdf")) {
    throw new StanError(`"${name}" needs a "|" after its first argument, as in "${name}(y | ...)".`, at);
  }
}

/** The overload of the function named by `argument` that a higher-order built-in can call. */
function findCallback(
  argument: written.Expression,
  callee: BuiltinOverload,
  args: readonly Expression[],
  context: Context,
): UserFunction {
  const { at } = argument;
  const wanted = callee.signature.callback!(args.map(({ type }) => type));
  if (argument.kind !== "variable" || (context.scope.has(argument.name) && !context.functions.has(argument.name))) {
    throw new StanError(`The first argument of "${callee.name}" must be the name of a function.`, at);
  }
  const { name } = argument;
  const candidates = findFunction(argument, context);
  if (candidates.own.length === 0) {
    throw new StanError(`"${callee.name}" cannot take a built-in. Call "${name}" from a function of your own.`, at);
  }
  const takesDensities = callee.name.startsWith("reduce_sum");
  if (/_(rng|lp)$/.test(name) || (!takesDensities && /_lu?p[dm]f$/.test(name))) {
    throw new StanError(`"${callee.name}" cannot take a function whose name ends in "${/_[a-z]+$/.exec(name)}".`, at);
  }
  checkEffects(argument, candidates, context);
  const match = matchOwn(candidates.own, wanted.parameters, at);
  if (match?.returns && sameType(match.returns, wanted.returns)) return match.callee;
  const needed = `takes ${formatTypes(wanted.parameters)} and returns ${formatType(wanted.returns)}`;
  const found = candidates.own.map(
    (own) => `\n    ${own.returns ? formatType(own.returns) : "void"} ${formatOwn(own)}`,
  );
  throw new StanError(
    `With these arguments, "${callee.name}" needs a function that ${needed}. There is:${found.join("")}`,
    at,
  );
}

/** Its type is absent if the function is void. */
function resolveCall(call: WrittenCall, context: Context): Omit<Call, "type"> & Partial<Call> {
  const { name, at } = call;
  const candidates = findFunction(call, context);
  refuseUnsupported(candidates, at);
  checkBar(call);
  checkEffects(call, candidates, context);
  const [builtin] = candidates.own.length === 0 ? candidates.builtins : [];
  const higherOrder = builtin?.signatures.some(({ callback }) => callback) && call.args.length > 0;
  const args = call.args.slice(higherOrder ? 1 : 0).map((arg) => checkExpression(arg, context));
  const { callee, returns } = resolve(name, candidates, args, at, context);
  const callback =
    higherOrder && callee.kind === "builtin" ? findCallback(call.args[0], callee, args, context) : undefined;
  // Unlike abs, which replaced it, fabs makes a real of an int.
  const type = returns && name === "fabs" && callee.kind === "builtin" ? promoted(returns) : returns;
  const named = callback && call.args[0].kind === "variable" ? call.args[0].name : name;
  return { kind: "call", callee, args, callback, unnormalized: /_lup[dm]f$/.test(named), type, at };
}

export function checkCall(call: WrittenCall, context: Context): Expression {
  const { name, args, at } = call;
  if (name === "target" || (name === "get_lp" && !context.functions.has(name))) {
    if (args.length > 0)
      throw new StanError(`"${name}()" takes no arguments. To add to it, write "target += ...".`, at);
    requirePermission("useTarget", `"${name}()"`, at, context);
    return { kind: "target", type: REAL, at };
  }
  if (name === "if_else" && args.length === 3 && !context.functions.has(name)) {
    const choice = checkExpression({ kind: "conditional", test: args[0], yes: args[1], no: args[2], at }, context);
    return { ...choice, type: promoted(choice.type) };
  }
  const { type, ...resolved } = resolveCall(call, context);
  if (!type) throw new StanError(`"${name}" is void, so it has no value. Call it as a statement.`, at);
  return { ...resolved, type };
}

export function checkVoidCall(
  call: WrittenCall,
  context: Context,
): { callee: UserFunction; args: readonly Expression[] } {
  const { callee, args, type } = resolveCall(call, context);
  if (callee.kind === "user" && !type) return { callee, args };
  throw new StanError(`The value of "${call.name}" is not used. Assign it, or add it with "target +=".`, call.at);
}

/**
 * Finds the density of a distribution, or one of the functions that truncation needs. The result chooses an overload
 * for the variate and the arguments.
 */
export function findDistribution(
  { name, at }: written.Name,
  part: keyof typeof SUFFIXES,
  context: Context,
): (args: readonly Expression[]) => Callee {
  const names = SUFFIXES[part].map((suffix) => name + suffix);
  // The old suffix is for a program's own functions: "multiply_log" is not the density of a distribution.
  const { builtins } = candidatesNamed(names.slice(0, -1), context);
  const ownByName = names.map((spelling) => context.functions.get(spelling) ?? []);
  const all = { own: ownByName.flat(), builtins };
  if (isEmpty(all)) {
    const missing = `To be truncated here, "${name}" needs a function "${names[0]}", and there is none.`;
    throw new StanError(part === "density" ? noSuchDistribution(name, context) : missing, at);
  }
  refuseUnsupported(all, at);
  return (args) => {
    const types = args.map(({ type }) => type);
    const own = ownByName.find((overloads) => matchOwn(overloads, types, at)) ?? all.own;
    const { callee, returns } = resolve(name, { own, builtins }, args, at, context);
    if (returns && sameType(returns, REAL)) return callee;
    throw new StanError(`"${callee.name}" must return a real to be used with "~".`, at);
  };
}

function noSuchDistribution(name: string, context: Context): string {
  if (/_(l?c?cdf|c?cdf_log)$/.test(name)) return `"${name}" is not a distribution. Add its logarithm with "target +=".`;
  const known = functionNames(context).flatMap((other) => /^(.*)_lp[dm]f$/.exec(other)?.[1] ?? []);
  const bare = name.replace(/_(lu?p[dm]f|log|rng)$/, "");
  if (known.includes(bare)) return `After "~", a distribution has no suffix. Write "${bare}".`;
  const hint = didYouMean(name, known, `Define "${name}_lpdf" in the functions block.`);
  return `There is no distribution "${name}".${hint}`;
}
