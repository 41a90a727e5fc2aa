// A function traced once for each form of its arguments, and run as WebAssembly.
import { interpreted } from "../backends/reference.js";
import { programOf } from "../backends/wasm/index.js";
import { loadProgramAtOnce } from "../backends/wasm/program.js";
import { compiling } from "../common/compiling.js";
import { describeValue, EffigyError } from "../common/errors.js";
import { checkFunctions } from "../common/options.js";
import { readPasses } from "../compiler/passes.js";
import { constant, scalar } from "../tensor/apply.js";
import { insideModel } from "../tensor/conditions.js";
import { tensor } from "../tensor/convert.js";
import { isTracing, sortNodes, traceGraph } from "../tensor/graph.js";
import { isKeyList, Key } from "../tensor/random/key.js";
import { UnknownValueError } from "../tensor/read.js";
import type { Tensor } from "../tensor/tensor.js";
import type { FlatTree, Path, Tensors, Tree } from "../tensor/tree.js";
import { type Argument, flattenResult, isNumeric, mapArguments, nameArgument } from "./arguments.js";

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

type Compiled = (leaves: readonly Tensor[]) => unknown;

function compileCall(f: (...args: unknown[]) => unknown, args: readonly unknown[], leaves: Tensor[]): Compiled {
  let result!: FlatTree<unknown>;
  const shapes = leaves.map(({ shape }) => shape);
  const graph = traceGraph(shapes, "an argument of a function given to jit", (inputs) => {
    result = flattenResult("jit", f(...withTensors(args, () => inputs.shift()!)));
    return result.leaves;
  });
  const known = new Set(graph.inputs);
  if (sortNodes(graph.outputs).some((node) => node.op.kind === "variable" && !known.has(node))) {
    throw new EffigyError(
      "The function given to jit uses a tensor that was kept from an earlier trace, and has no value. Return what " +
        "is computed inside a transform or a model, and do not store it in an outer variable.",
    );
  }
  const { input, output, run } = loadProgramAtOnce(programOf(graph, readPasses())) ?? interpreted(graph);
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

/**
 * `f`, compiled to WebAssembly when it is first called with each structure and shapes of arguments. It must be pure:
 * what it closes over is fixed at that call. Inside another transform, a loop or a model it becomes part of their graph.
 */
export function jit<Out extends Tree, Args extends unknown[] = Tensor[]>(
  f: (...args: Args) => Out,
): (...args: { [K in keyof Args]: Argument<Args[K]> }) => Tensors<Out> {
  checkFunctions("jit((x) => x.square())(3)", f);
  const call = f as (...args: unknown[]) => unknown;
  const forms = new Map<string, Compiled>();

  function compiledFor(form: string, args: readonly unknown[], leaves: Tensor[]): Compiled {
    const compiled = forms.get(form) ?? refusingReads(() => compiling(() => compileCall(call, args, leaves)));
    forms.delete(form);
    forms.set(form, compiled);
    if (forms.size > mostForms) forms.delete(forms.keys().next().value!);
    return compiled;
  }

  return (...args) => {
    const { leaves, form } = splitArguments(args);
    // Even with known arguments, `f` may close over the unknowns of a trace, which no compiled form can follow.
    if (isTracing() || insideModel() || !leaves.every((leaf) => leaf.isConcrete)) {
      const result = flattenResult("jit", call(...withTensors(args, () => leaves.shift()!)));
      return result.rebuild(result.leaves) as Tensors<Out>;
    }
    return compiledFor(form, args, leaves)(leaves) as Tensors<Out>;
  };
}

function refusingReads(compile: () => Compiled): Compiled {
  try {
    return compile();
  } catch (error) {
    if (!(error instanceof UnknownValueError)) throw error;
    throw new EffigyError(
      "jit cannot compile a function that reads the values of its arguments in JavaScript, as item() does. Branch " +
        "with cond or where, loop with scan or whileLoop, close over what fixes a shape, or call it without jit.",
      { cause: error },
    );
  }
}
