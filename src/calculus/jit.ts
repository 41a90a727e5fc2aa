// A function traced once for each form of its arguments, and run as WebAssembly.
import { checkNoMore } from "../autodiff/arity.js";
import { compiling } from "../common/compiling.js";
import { describeValue, EffigyError } from "../common/errors.js";
import { checkFunctions } from "../common/options.js";
import { printWarnings } from "../common/warning.js";
import { constant, scalar } from "../tensor/apply.js";
import { insideModel } from "../tensor/conditions.js";
import { tensor } from "../tensor/convert.js";
import { isTracing, traceGraph } from "../tensor/graph.js";
import { isKeyList, Key } from "../tensor/random/key.js";
import { UnknownValueError } from "../tensor/read.js";
import type { Tensor } from "../tensor/tensor.js";
import type { FlatTree, Path, Tensors, Tree } from "../tensor/tree.js";
import { type Argument, flattenResult, isNumeric, mapArguments, nameArgument, withArityOf } from "./arguments.js";
import { compileAtOnce } from "./compile-at-once.js";

/** Each compiled form holds a memory of its own, so only those used last are kept. */
const mostForms = 16;

const functionNumbers = new WeakMap<object, number>();
let functionCount = 0;

/** Text that is equal only for values with which a function would be traced alike. */
function describeFixed(leaf: unknown, path: Path): string {
  if (Array.isArray(leaf)) return `[${leaf.map((item) => describeFixed(item, path)).join()}]`;
  if (typeof leaf === "function") {
    if (!functionNumbers.has(leaf)) functionNumbers.set(leaf, functionCount++);
    return `function ${functionNumbers.get(leaf)}`;
  }
  if (typeof leaf === "string") return JSON.stringify(leaf);
  if (leaf === null || (typeof leaf !== "object" && typeof leaf !== "symbol")) return `${typeof leaf} ${String(leaf)}`;
  throw new EffigyError(
    "jit takes numbers, tensors, keys, strings, booleans and functions, alone or in plain records and arrays, but " +
      `${nameArgument(path)} is ${describeValue(leaf)} of another kind. Pass its fields, or close over it.`,
  );
}

/** The arguments with each tensor in them replaced, those folded into keys included. */
function withTensors(args: readonly unknown[], next: () => Tensor): unknown[] {
  const replace = (leaf: unknown): unknown => {
    if (isNumeric(leaf)) return next();
    if (leaf instanceof Key) return new Key(leaf.words, leaf.counters.map(next));
    return isKeyList(leaf) ? leaf.map(replace) : leaf;
  };
  return mapArguments(args, replace);
}

/** The tensors in the arguments, in the order of `withTensors`, and all else about them as text. */
function splitArguments(args: readonly unknown[]): { leaves: Tensor[]; form: string } {
  const leaves: Tensor[] = [];
  const describe = (leaf: unknown, path: Path): string => {
    if (isNumeric(leaf)) return `shape ${leaves[leaves.push(tensor(leaf)) - 1].shape.join()}`;
    if (isKeyList(leaf)) return `[${leaf.map((key) => describe(key, path)).join()}]`;
    if (!(leaf instanceof Key)) return describeFixed(leaf, path);
    leaves.push(...leaf.counters);
    return `key ${leaf.words.join()} ${leaf.counters.length}`;
  };
  return { leaves, form: JSON.stringify(mapArguments(args, describe)) };
}

type Call = (...args: unknown[]) => unknown;

/** Takes the tensors in the arguments, and the arguments. */
type Runner = (leaves: Tensor[], args: readonly unknown[]) => unknown;

function callAsWritten(f: Call, leaves: readonly Tensor[], args: readonly unknown[]): FlatTree<unknown> {
  let next = 0;
  return flattenResult("jit", f(...withTensors(args, () => leaves[next++])));
}

function uncompiled(f: Call): Runner {
  return (leaves, args) => {
    const result = callAsWritten(f, leaves, args);
    return result.rebuild(result.leaves);
  };
}

function warnUncompiled(f: Call, reason: string): void {
  printWarnings(f, [
    { code: "uncompiled", message: `A function given to jit runs uncompiled, since ${reason}`, variables: [] },
  ]);
}

function compiled(f: Call, leaves: readonly Tensor[], args: readonly unknown[]): Runner {
  let result!: FlatTree<unknown>;
  const shapes = leaves.map(({ shape }) => shape);
  const graph = traceGraph(
    shapes,
    "an argument of a function given to jit",
    (inputs) => (result = callAsWritten(f, inputs, args)).leaves,
  );
  const { input, output, run, program } = compileAtOnce("jit", graph);
  if (!program) warnUncompiled(f, "it is too large for this thread to compile at once. Call it in a Web Worker.");
  return (given) => {
    let end = 0;
    for (const { values } of given) input.set(values, (end += values.length) - values.length);
    run();
    end = 0;
    return result.rebuild(
      graph.outputs.map(({ shape, size }) =>
        shape.length === 0 ? scalar(output[end++]) : constant(output.slice(end, (end += size)), shape),
      ),
    );
  };
}

function runnerFor(f: Call, leaves: readonly Tensor[], args: readonly unknown[]): Runner {
  try {
    return compiling(() => compiled(f, leaves, args));
  } catch (error) {
    if (!(error instanceof UnknownValueError)) throw error;
    warnUncompiled(
      f,
      "it reads values in JavaScript, as item() does. Branch with cond or where, loop with scan or whileLoop, and " +
        "close over any number that fixes a shape.",
    );
    return uncompiled(f);
  }
}

/**
 * `f`, compiled to WebAssembly when it is first called with each structure and shapes of arguments. It must be pure:
 * what it closes over is fixed at that call. Inside another transform, a loop or a model it becomes part of their graph.
 */
export function jit<Out extends Tree, Args extends unknown[] = Tensor[]>(
  f: (...args: Args) => Out,
): (...args: { [K in keyof Args]: Argument<Args[K]> }) => Tensors<Out> {
  checkNoMore("jit(f)", 1, arguments.length);
  checkFunctions("jit((x) => x.square())(3)", f);
  const forms = new Map<string, Runner>();
  const inline = uncompiled(f as Call);
  return withArityOf(f, (...args) => {
    const { leaves, form } = splitArguments(args);
    // Even with known arguments, `f` may close over the unknowns of a trace, which no compiled form can follow.
    if (isTracing() || insideModel() || !leaves.every((leaf) => leaf.isConcrete))
      return inline(leaves, args) as Tensors<Out>;
    const runner = forms.get(form) ?? runnerFor(f as Call, leaves, args);
    forms.delete(form);
    forms.set(form, runner);
    if (forms.size > mostForms) forms.delete(forms.keys().next().value!);
    return runner(leaves, args) as Tensors<Out>;
  });
}
