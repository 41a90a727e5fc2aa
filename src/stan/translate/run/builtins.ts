// Calls of built-in functions. They are computed if their arguments are known, and otherwise recorded.
import { constant, scalar, variable } from "../../../tensor/apply.js";
import { concat } from "../../../tensor/join.js";
import { scalarFunctions } from "../../../tensor/primitives.js";
import { type Key, randomKey } from "../../../tensor/random/key.js";
import { UnknownValueError } from "../../../tensor/read.js";
import { type Shape, sizeOf, totalSize } from "../../../tensor/shape.js";
import type { Tensor } from "../../../tensor/tensor.js";
import type { BuiltinOverload, Call } from "../../check/tree.js";
import type { CallContext, Value as Tensors } from "../../functions/builtin.js";
import { located, StanError } from "../../syntax/location.js";
import { holdsOnlyInts, isScalar } from "../../types.js";
import type { Operation } from "../tape/tape.js";
import {
  Block,
  type Dense,
  fromTensor,
  isKnown,
  keep,
  leavesOf,
  mapLeaves,
  settle,
  shapeOf,
  toTensor,
  type Tree,
  type Value,
} from "../tape/values.js";
import { describeShapes, type Machine, NeedsValue, type Site } from "./machine.js";

/** Most of a program's work on data is of this kind, and is too small for tensors. */
const onNumbers = new Map<string, (a: number, b: number) => number>([
  ["add", (a, b) => a + b],
  ["subtract", (a, b) => a - b],
  ["multiply", (a, b) => a * b],
  ["divide", (a, b) => a / b],
  ["modulus", (a, b) => a % b],
  ["pow", scalarFunctions.pow],
  ["minus", (a) => -a],
  ["logical_eq", (a, b) => Number(a === b)],
  ["logical_neq", (a, b) => Number(a !== b)],
  ["logical_lt", (a, b) => Number(a < b)],
  ["logical_lte", (a, b) => Number(a <= b)],
  ["logical_gt", (a, b) => Number(a > b)],
  ["logical_gte", (a, b) => Number(a >= b)],
  ["logical_negation", (a) => Number(a === 0)],
  ["min", Math.min],
  ["max", Math.max],
  ["abs", Math.abs],
  ["square", (a) => a * a],
  ["sqrt", Math.sqrt],
  ["exp", Math.exp],
  ["log", Math.log],
  ["sin", Math.sin],
  ["cos", Math.cos],
  ["floor", Math.floor],
  ["ceil", Math.ceil],
  ["inv", (a) => 1 / a],
  ["is_nan", (a) => Number(Number.isNaN(a))],
  ["is_inf", (a) => Number(Math.abs(a) === Infinity)],
]);

/** These read only the sizes of their argument. */
const measures = new Set(["rows", "cols", "size", "dims", "num_elements"]);
/** These only move the elements of their first argument, or fill in zeros. The others are sizes and positions. */
const rearrangements = new Set(
  `transpose to_vector to_row_vector to_matrix to_array_1d to_array_2d row col block sub_col sub_row head tail segment
   reverse diagonal diag_matrix rep_vector rep_row_vector rep_matrix rep_array`.split(/\s+/),
);
const concatenations = new Set(["append_row", "append_col", "append_array"]);
const linearity = new Map<string, Operation["linear"]>([
  ...["add", "subtract", "minus", "sum", "mean"].map((name) => [name, "in all"] as const),
  ...["multiply", "elt_multiply", "dot_product"].map((name) => [name, "in each"] as const),
  ...["divide", "elt_divide"].map((name) => [name, "in the first"] as const),
]);

type Callback = CallContext["callback"];

/** The operation behind some calls, and what to make of its result. */
interface Variant extends Operation {
  /** The members of a tuple lie end to end in the result. */
  readonly shapes: Tree<{ readonly shape: Shape }>;
}

/** For each site, the arguments whose values its function must know. The rest may differ between calls. */
const fixedAt = new WeakMap<Site, boolean[]>();
const probeKey = randomKey(0);

function applyBuiltin(call: Call, args: readonly Tensors[], key?: Key, callback?: Callback): Tree<Tensor> {
  const { builtin } = call.callee as BuiltinOverload;
  const context = { types: call.args.map(({ type }) => type), returns: call.type, key, callback };
  return located(call.at, () => builtin.apply!(args, context)) as Tree<Tensor>;
}

/** Runs the function on the numbers, and again on the addresses. */
function rearrange(call: Call, args: readonly Dense[], contents: number): Dense {
  const moved = (part: (block: Block) => Float64Array): Tensor => {
    const tensors = args.map((arg, i) => {
      const block = arg instanceof Block ? arg : new Block([]);
      if (block !== arg) block.put(0, arg);
      return i < contents ? constant(part(block), block.shape) : toTensor(arg);
    });
    return applyBuiltin(call, tensors) as Tensor;
  };
  const { shape, values } = moved(({ numbers }) => numbers);
  const addresses = moved((block) => block.addresses ?? new Float64Array(block.size)).values;
  for (const arg of args) if (arg instanceof Block && arg.numbers === values) keep(arg);
  return settle(keep(new Block(shape, values, addresses)));
}

function makeVariant(call: Call, args: readonly Value[], fixed: readonly boolean[], callback: Callback): Variant {
  const known = args.map((arg, i) => (fixed[i] ? mapLeaves(arg, (leaf) => toTensor(keep(leaf))) : undefined));
  const run = (tensors: readonly Tensor[], key: Key): Tree<Tensor> => {
    let next = 0;
    return applyBuiltin(
      call,
      args.map((arg, i) => known[i] ?? mapLeaves(arg, () => tensors[next++])),
      key,
      callback,
    );
  };
  const free = leavesOf(args.filter((_, i) => !fixed[i]));
  const probe = run(
    free.map((leaf) => variable(shapeOf(leaf), "a parameter")),
    probeKey,
  );
  const { name } = call.callee;
  const isSum = isScalar(call.type) && free.length === 2;
  return {
    shapes: mapLeaves(probe, ({ shape }) => ({ shape })),
    shape: Array.isArray(probe) ? [totalSize(leavesOf(probe))] : probe.shape,
    run(tensors, key) {
      const result = run(tensors, key);
      return Array.isArray(result) ? concat(leavesOf(result).map((leaf) => leaf.flatten())) : result;
    },
    isRandom: name.endsWith("_rng"),
    isCostly: !name.endsWith("_rng") && !/^(add|subtract|minus|(elt_)?(multiply|divide)|square|logical_.*)$/.test(name),
    sign: isSum && name === "add" ? 1 : isSum && name === "subtract" ? -1 : undefined,
    linear: linearity.get(name),
  };
}

/** A variant, or the reason why the function cannot do without more of its arguments. */
function tryVariant(...args: Parameters<typeof makeVariant>): Variant | StanError {
  try {
    return makeVariant(...args);
  } catch (error) {
    if (error instanceof NeedsValue) return error;
    if (!(error instanceof StanError && error.cause instanceof UnknownValueError)) throw error;
    const [{ callee, at }] = args;
    return new NeedsValue(`${callee.name} has an argument here that must not depend on a parameter.`, at);
  }
}

function nameOfVariant(args: readonly Value[], fixed: readonly boolean[]): string {
  let name = "";
  args.forEach((arg, i) => {
    if (!(arg instanceof Block || Array.isArray(arg) || fixed[i])) return;
    const leaves = leavesOf(arg);
    name += describeShapes(leaves);
    if (fixed[i]) name += `=${i}:${leaves.map((leaf) => String(leaf instanceof Block ? leaf.numbers : leaf)).join()}`;
  });
  return name;
}

function record(machine: Machine, call: Call, args: readonly Value[], callback: Callback): Value {
  const site = machine.siteOf(call);
  // A function that is passed on runs best with its ints known.
  const usual = fixedAt.get(site) ?? (callback ? call.args.map(({ type }) => holdsOnlyInts(type)) : []);
  let fixed = usual.length === 0 ? usual : usual.map((wanted, i) => wanted && isKnown(args[i]));
  let variant = site.operations.get(nameOfVariant(args, fixed)) ?? tryVariant(call, args, fixed, callback);
  if (variant instanceof StanError) {
    variant = tryVariant(call, args, (fixed = args.map(isKnown)), callback);
    if (variant instanceof StanError) throw variant;
    for (let i = 0; i < args.length; i++) {
      const looser = fixed[i] && !usual[i] ? tryVariant(call, args, fixed.with(i, false), callback) : undefined;
      if (looser && !(looser instanceof StanError)) [variant, fixed] = [looser, fixed.with(i, false)];
    }
    fixedAt.set(site, fixed);
  }
  site.operations.set(nameOfVariant(args, fixed), variant);

  const free = fixed.length === 0 && !args.some(Array.isArray) ? args : leavesOf(args.filter((_, i) => !fixed[i]));
  const result = machine.tape.record(variant, free as Dense[]);
  const { shapes } = variant as Variant;
  if (!Array.isArray(shapes)) return result;
  let end = 0;
  return mapLeaves(shapes, ({ shape }) =>
    settle(
      (result as Block).pick(
        Array.from({ length: sizeOf(shape) }, () => end++),
        shape,
      ),
    ),
  );
}

export function callBuiltin(machine: Machine, call: Call, args: readonly Value[], callback?: Callback): Value {
  const { name } = call.callee;
  const [first, second = 0] = args;
  if (typeof first === "number" && typeof second === "number") {
    const quick = onNumbers.get(name)?.(first, second);
    // Ints are truncated and have no −0. Their division by zero is left to the built-in to report.
    if (quick !== undefined && call.type.kind === "real") return quick;
    if (quick !== undefined && Number.isFinite(quick)) return Math.trunc(quick) + 0;
  }
  const { nextKey } = machine.surroundings;
  const isRandom = name.endsWith("_rng");
  if (measures.has(name) || (args.every(isKnown) && (nextKey || !isRandom))) {
    const tensors = args.map((arg) =>
      mapLeaves(arg, (leaf) => (leaf instanceof Block || isKnown(leaf) ? toTensor(leaf) : scalar(0))),
    );
    return mapLeaves(applyBuiltin(call, tensors, isRandom ? nextKey!() : undefined, callback), (result) => {
      for (const arg of leavesOf([...args]))
        if (arg instanceof Block && result.rank > 0 && arg.numbers === result.values) keep(arg);
      return fromTensor(result);
    });
  }
  const contents = concatenations.has(name) ? args.length : rearrangements.has(name) ? 1 : 0;
  if (contents > 0 && !args.some(Array.isArray) && args.slice(contents).every(isKnown))
    return rearrange(call, args as Dense[], contents);
  return record(machine, call, args, callback);
}
