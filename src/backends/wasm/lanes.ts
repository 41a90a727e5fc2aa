// Elementwise operations on two elements at a time. A scalar is simply held in both lanes, which costs the same as
// scalar arithmetic and leaves one code path.
import type { Formula } from "../../tensor/formula.js";
import { type Graph, sortNodes } from "../../tensor/graph.js";
import type { ElementwiseName, Loop, Op } from "../../tensor/primitives.js";
import type { Tensor } from "../../tensor/tensor.js";
import { type Context, splat } from "./context.js";
import { expansions } from "./elementary.js";
import { emitExp, emitLog, emitLog1p } from "./exp-log.js";
import { call, type Code, f64x2, v128 } from "./instructions.js";

/** A value in a register. A comparison stays a bit mask until something needs it as 0 or 1. */
export interface Lanes {
  readonly code: Code;
  readonly isMask?: boolean;
  /** The value, if it is a known scalar. */
  readonly literal?: number;
}

export interface LaneContext extends Context {
  /** Whether exp and log are worth their code size here. A call spills every register. */
  readonly inline: boolean;
}

export function asNumber(context: Context, { code, isMask }: Lanes): Code {
  return isMask ? v128.and(code, splat(context, 1)) : code;
}

function asMask({ code, isMask }: Lanes): Code {
  return isMask ? code : f64x2.ne(code, v128.zero);
}

export function literalLanes(context: Context, literal: number): Lanes {
  return { code: splat(context, literal), literal };
}

/** Calls a function on lanes, writing it first if this is its first use. */
function callShared(
  context: Context,
  key: object,
  args: Code[],
  write: (inner: LaneContext, args: Code[]) => Code,
): Code {
  const parameters = args.map(() => "v128" as const);
  const index = context.module.defineOnce(key, parameters, ["v128"], (fn) => {
    fn.emit(
      write(
        { ...context, fn, inline: true, interleaved: false },
        fn.parameters.map(({ get }) => get),
      ),
    );
  });
  return call(index, ...args);
}

function callFormula(context: Context, formula: Formula, args: Code[]): Code {
  return callShared(context, formula, args, (inner, codes) => {
    const [result] = emitScalarGraph(
      inner,
      formula.graph(),
      codes.map((code) => ({ code })),
    );
    return asNumber(inner, result);
  });
}

type Rule = (context: LaneContext, operands: Lanes[]) => Lanes;

function numeric(emit: (context: LaneContext, args: Code[]) => Code, isMask: boolean = false): Rule {
  return (context, operands) => ({
    code: emit(
      context,
      operands.map((operand) => asNumber(context, operand)),
    ),
    isMask,
  });
}

function instruction(operator: (...args: Code[]) => Code, isMask: boolean = false): Rule {
  return numeric((_, args) => operator(...args), isMask);
}

function inlinedOrCalled(emit: (context: Context, x: Code) => Code): Rule {
  return numeric((context, args) =>
    context.inline ? emit(context, args[0]) : callShared(context, emit, args, (inner, [x]) => emit(inner, x)),
  );
}

function expanded(formula: Formula): Rule {
  return numeric((context, args) => callFormula(context, formula, args));
}

function extremum(exact: (...args: Code[]) => Code, fast: (...args: Code[]) => Code): Rule {
  return (context, operands) => instruction(Number.isNaN(operands[1].literal ?? NaN) ? exact : fast)(context, operands);
}

const rules: Record<ElementwiseName, Rule> = {
  neg: instruction(f64x2.neg),
  abs: instruction(f64x2.abs),
  floor: instruction(f64x2.floor),
  sqrt: instruction(f64x2.sqrt),
  exp: inlinedOrCalled(emitExp),
  log: inlinedOrCalled(emitLog),
  log1p: inlinedOrCalled(emitLog1p),
  expm1: expanded(expansions.expm1),
  sin: expanded(expansions.sin),
  cos: expanded(expansions.cos),
  atan: expanded(expansions.atan),
  pow: expanded(expansions.pow),
  stopGradient: (_, [a]) => a,
  add: instruction(f64x2.add),
  sub: instruction(f64x2.sub),
  mul: instruction(f64x2.mul),
  mulOrZero: instruction((a, b) => v128.and(f64x2.mul(a, b), f64x2.ne(a, v128.zero))),
  div: instruction(f64x2.div),
  minimum: extremum(f64x2.min, f64x2.fastMin),
  maximum: extremum(f64x2.max, f64x2.fastMax),
  less: instruction(f64x2.lt, true),
  lessEqual: instruction(f64x2.le, true),
  equal: (context, [a, b]) =>
    a.isMask && b.literal === 0
      ? { code: v128.not(a.code), isMask: true }
      : instruction(f64x2.eq, true)(context, [a, b]),
  and: (_, [a, b]) => ({ code: v128.and(asMask(a), asMask(b)), isMask: true }),
  or: (_, [a, b]) => ({ code: v128.or(asMask(a), asMask(b)), isMask: true }),
  where(context, [condition, a, b]) {
    const [mask, first, second] = [asMask(condition), asNumber(context, a), asNumber(context, b)];
    if (Object.is(b.literal, 0)) return { code: v128.and(first, mask) };
    return { code: Object.is(a.literal, 0) ? v128.andNot(second, mask) : v128.select(first, second, mask) };
  },
};

/** Computes one pointwise operation into a register. */
export function emitPointwise(context: LaneContext, op: Op<"elementwise" | "formula">, operands: Lanes[]): Lanes {
  const { code, isMask } = (op.kind === "formula" ? expanded(op.formula) : rules[op.name])(context, operands);
  return { code: context.fn.keep(code), isMask };
}

/** A loop inside a formula. The lanes may need different numbers of steps, so a finished lane holds its state. */
function emitLaneLoop(context: LaneContext, loop: Loop, [steps, ...operands]: Lanes[]): Lanes[] {
  const { fn } = context;
  const limit = fn.keep(f64x2.fastMin(asNumber(context, steps), splat(context, loop.length)));
  const taken = fn.local("v128", v128.zero);
  const running = fn.local("v128", f64x2.lt(v128.zero, limit));
  const carries = operands.slice(0, loop.carries).map((start) => fn.local("v128", asNumber(context, start)));
  const state = carries.map(({ get }) => ({ code: get }));
  fn.when(v128.anyTrue(running.get), () =>
    fn.doWhile(() => {
      const [goOn, ...next] = emitScalarGraph(context, loop.body, [...state, ...operands.slice(loop.carries)]);
      const stillRunning = fn.keep(v128.and(running.get, asMask(goOn)));
      const updated = carries.map(({ get }, i) => fn.keep(v128.select(asNumber(context, next[i]), get, running.get)));
      fn.emit(carries.map((carry, i) => carry.set(updated[i])));
      fn.emit(taken.set(f64x2.add(taken.get, v128.and(splat(context, 1), running.get))));
      fn.emit(running.set(v128.and(stillRunning, f64x2.lt(taken.get, limit))));
      return v128.anyTrue(running.get);
    }),
  );
  return [{ code: taken.get }, ...state];
}

/** The nodes of a body that are in registers already. */
export class Emitted {
  readonly values = new Map<Tensor, Lanes>();
  readonly loops = new Map<Tensor, Lanes[]>();
}

/** The body of a formula, or of a loop inside one, all in registers. */
export function emitScalarGraph(
  context: LaneContext,
  graph: Graph,
  args: Lanes[],
  { values, loops }: Emitted = new Emitted(),
): Lanes[] {
  graph.inputs.forEach((input, i) => values.set(input, args[i]));
  for (const node of sortNodes(graph.outputs)) {
    if (values.has(node) || loops.has(node)) continue;
    const { op, inputs } = node;
    const operands = inputs.map((input) => values.get(input)!);
    if (op.kind === "constant") values.set(node, literalLanes(context, op.data[0]));
    else if (op.kind === "loop") loops.set(node, emitLaneLoop(context, op, operands));
    else if (op.kind === "result") values.set(node, loops.get(inputs[0])![op.index]);
    else if (op.kind === "elementwise" || op.kind === "formula") values.set(node, emitPointwise(context, op, operands));
  }
  return graph.outputs.map((output) => values.get(output)!);
}

/** What a node computes, if that takes many instructions. */
function longFunctionOf({ op }: Tensor): Formula | ElementwiseName | undefined {
  if (op.kind === "formula") return op.formula;
  const isLong = op.kind === "elementwise" && (["exp", "log", "log1p"].includes(op.name) || op.name in expansions);
  return isLong ? op.name : undefined;
}

/**
 * As `emitScalarGraph`, for a graph without loops whose arguments are the same in both lanes. Two calls of a long
 * function, such as exp, of which neither needs the other are then made at once, one in each lane.
 */
export function emitPairedScalars(context: LaneContext, graph: Graph, args: Lanes[]): Lanes[] {
  const { fn } = context;
  // A node's stage is the number of such functions on the longest path to it.
  const stageOf = new Map<Tensor, number>();
  const stages: Tensor[][] = [];
  for (const node of sortNodes(graph.outputs)) {
    const own = longFunctionOf(node) ? 1 : 0;
    const stage = own + Math.max(0, ...node.inputs.map((input) => stageOf.get(input)!));
    stageOf.set(node, stage);
    (stages[stage] ??= []).push(node);
  }
  const values = new Map(graph.inputs.map((input, i) => [input, args[i]]));
  const operandsOf = ({ inputs }: Tensor): Lanes[] => inputs.map((input) => values.get(input)!);
  for (const nodes of stages) {
    for (const kind of new Set(nodes.map(longFunctionOf))) {
      const alike = kind ? nodes.filter((node) => longFunctionOf(node) === kind) : [];
      while (alike.length > 1) {
        const pair = alike.splice(0, 2);
        const [low, high] = pair.map((node) => operandsOf(node).map((lanes) => asNumber(context, lanes)));
        const operands = low.map((first, i) => ({ code: fn.keep(v128.zip(first, high[i], 0)) }));
        const { code } = emitPointwise(context, pair[0].op as Op<"elementwise" | "formula">, operands);
        pair.forEach((node, lane) => values.set(node, { code: fn.keep(v128.zip(code, code, lane)) }));
      }
    }
    for (const node of nodes.filter((node) => !values.has(node))) {
      const op = node.op as Op<"constant" | "elementwise" | "formula">;
      values.set(
        node,
        op.kind === "constant" ? literalLanes(context, op.data[0]) : emitPointwise(context, op, operandsOf(node)),
      );
    }
  }
  return graph.outputs.map((output) => values.get(output)!);
}
