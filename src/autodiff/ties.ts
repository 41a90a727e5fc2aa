// Correct subgradients (Park 2023). The plain rules settle each tie by itself, and so can contradict each other:
// relu(x) − relu(−x) gets slope 0 at 0. Here every tie is settled as it would be a little way along one random
// direction, so the gradient is that of a piece of the function that really borders on the point.
import { EffigyError } from "../common/errors.js";
import { checkChoice, checkOptions } from "../common/options.js";
import { apply, scalar, variable } from "../tensor/apply.js";
import { unwatched } from "../tensor/conditions.js";
import { zeros } from "../tensor/convert.js";
import { defineFormula, type Formula, formula } from "../tensor/formula.js";
import { callGraph, Copies, dependentNodes, type Graph } from "../tensor/graph.js";
import { buildLoop, splitLoopInputs } from "../tensor/loop.js";
import type { ElementwiseName, Loop, Op } from "../tensor/primitives.js";
import { draw } from "../tensor/random/draw.js";
import { foldKey, type Key, randomKey } from "../tensor/random/key.js";
import { where } from "../tensor/select.js";
import type { Tensor } from "../tensor/tensor.js";
import { type Change, tangentOf } from "./forward.js";
import { loopTangents } from "./loop-rules.js";
import { isDifferentiable } from "./partials.js";

/** The options of `grad` and `valueAndGrad`. */
export interface GradOptions {
  /** `"clarke"` gives a correct subgradient where `abs`, `maximum`, a comparison or the like is at a tie. */
  readonly ties?: "clarke";
  /** Chooses among the subgradients. Default 0. */
  readonly seed?: number;
}

/** The key of the direction that settles ties, if one is asked for. */
export function readTies(owner: string, options: GradOptions): Key | undefined {
  checkOptions(owner, options, ["ties", "seed"]);
  if (options.ties === undefined && options.seed === undefined) return undefined;
  if (options.ties === undefined) throw new EffigyError(`The seed of ${owner} is used only with ties: "clarke".`);
  checkChoice('The option "ties"', options.ties, ["clarke"]);
  return randomKey(options.seed ?? 0);
}

/** A value, and its rate of change along the direction. */
type Moving = readonly [value: Tensor, rate: Change];

const zero: Moving = [scalar(0), undefined];

/** Whether `a` equals `b`, and is about to be less. Infinities do not tie. */
function fallsBelow([a, da = scalar(0)]: Moving, [b, db = scalar(0)]: Moving): Tensor {
  return a.sub(b).equal(0).logicalAnd(da.less(db));
}

function isLess(a: Moving, b: Moving): Tensor {
  return a[0].less(b[0]).logicalOr(fallsBelow(a, b));
}

function pick(test: Tensor, [a, da]: Moving, [b, db]: Moving): Moving {
  return [where(test, a, b), (da || db) && where(test, da ?? 0, db ?? 0)];
}

const tieRules: Partial<Record<ElementwiseName, (a: Moving, b: Moving) => Moving>> = {
  abs: (a) => pick(isLess(a, zero), [a[0].neg(), a[1]!.neg()], a),
  minimum: (a, b) => pick(isLess(b, a).logicalOr(b[0].isNaN()), b, a),
  maximum: (a, b) => pick(isLess(a, b).logicalOr(b[0].isNaN()), b, a),
  less: (a, b) => [isLess(a, b), undefined],
  lessEqual: (a, b) => [a[0].lessEqual(b[0]).sub(fallsBelow(b, a)), undefined],
  equal: (a, b) => [a[0].equal(b[0]).sub(fallsBelow(a, b)).sub(fallsBelow(b, a)), undefined],
  floor: (a) => [a[0].floor().sub(fallsBelow(a, [a[0].floor(), undefined])), undefined],
};

/** Of the largest elements, those that rise fastest. */
function largest([x, rate]: Moving, axes: readonly number[]): Moving {
  const rates = where(x.less(x.max(axes, true)), -Infinity, rate!);
  const fastest = rates.max(axes, true);
  return [where(rates.less(fastest), -Infinity, x).max(axes, true), fastest];
}

/** A tie never leads into a branch that is not finite, such as the outside of a support, or 0 / 0. */
function branch(test: Tensor, asWritten: Tensor, a: Moving, b: Moving): Moving {
  return pick(test === asWritten ? test : where(where(test, a[0], b[0]).isFinite(), test, asWritten), a, b);
}

const settledFormulas = new WeakMap<Formula, Formula>();

/** The same formula, which takes the rates of its arguments after the arguments. */
function settledFormula(plain: Formula): Formula {
  if (!settledFormulas.has(plain)) {
    const body = plain.graph();
    const arity = body.inputs.length;
    const settled = (...args: Tensor[]): Tensor => {
      const [[value]] = settle(body, args.slice(arity), false);
      return callGraph({ inputs: body.inputs, outputs: [value] }, args)[0];
    };
    const partials = Array.from({ length: 2 * arity }, (_, i) => (i < arity ? undefined : () => scalar(0)));
    settledFormulas.set(plain, { ...plain, ...defineFormula(plain.name, 2 * arity, settled, partials) });
  }
  return settledFormulas.get(plain)!;
}

/** A loop that carries rates beside its values. Returns each of its results. */
function settledLoop(loop: Loop, [[steps], ...operands]: readonly Moving[]): Moving[] {
  const { body, length, reverse } = loop;
  const rates = body.inputs.map(({ shape }) => variable(shape, "a derivative inside a loop"));
  const moves = operands.map(([, rate], i) => i < loop.carries || rate !== undefined);
  const [[goOn], ...outputs] = settle(
    body,
    rates.map((rate, i) => (moves[i] ? rate : undefined)),
    true,
  );
  // Each value is followed by its rate, through which no gradient need pass.
  const flatten = (items: readonly Moving[]): Tensor[] =>
    items.flatMap(([value, rate]) => [value, rate?.stopGradient() ?? zeros(value.shape)]);
  const pair = (items: readonly Tensor[]): Moving[] =>
    items.flatMap((value, i): Moving[] => (i % 2 === 0 ? [[value, items[i + 1]]] : []));
  const step = { inputs: body.inputs.flatMap((input, i) => [input, rates[i]]), outputs: [goOn, ...flatten(outputs)] };
  const { carries, sequences, captured } = splitLoopInputs(loop, operands);
  const held = flatten(captured);
  const plan = { steps, length, reverse, carries: flatten(carries), sequences: flatten(sequences) };
  const results = buildLoop(plan, (state, rows) => {
    const [next, ...rest] = callGraph(step, [...state, ...rows, ...held]);
    return { goOn: next, carries: rest.splice(0, state.length), rows: rest };
  });
  return [[results.steps, undefined], ...pair([...results.carries, ...results.stacks, ...results.histories])];
}

/** A formula with derivatives of its own is taken to be smooth, and so is a call with a pullback of its own. */
function mayTie({ op }: Tensor): boolean {
  if (op.kind === "elementwise") return op.name in tieRules;
  if (op.kind === "formula") return op.formula.partials.length === 0;
  return op.kind === "reduce" ? op.name === "max" : op.kind === "loop" && !op.pullback;
}

/** The outputs of a graph whose inputs move at the given rates. Rates are computed only where something reads them. */
function settle(graph: Graph, inputRates: readonly Change[], withOutputRates: boolean): Moving[] {
  const nodes = dependentNodes(graph);
  const read = new Set(withOutputRates ? graph.outputs : []);
  for (const node of nodes.toReversed()) if (read.has(node) || mayTie(node)) node.inputs.forEach((x) => read.add(x));
  const copies = new Copies();
  const rates = new Map(graph.inputs.map((input, i) => [input, inputRates[i]]));
  const loops = new Map<Tensor, Moving[]>();
  const loopRates = new Map<Tensor, Change[]>();
  const movingOf = (node: Tensor): Moving => [copies.of(node), rates.get(node)];

  function follow(node: Tensor): Moving {
    const { op, inputs } = node;
    const operands = inputs.map(movingOf);
    const [a, b, c] = operands;
    if (op.kind === "result")
      return loops.get(inputs[0])?.[op.index] ?? [copies.rebuild(node), loopRates.get(inputs[0])?.[op.index]];
    if (op.kind === "elementwise" && op.name === "where") return branch(a[0], inputs[0], b, c);
    const ties = mayTie(node) && operands.some(([, rate]) => rate);
    if (ties && op.kind === "elementwise") return tieRules[op.name]!(a, b);
    if (ties && op.kind === "reduce") return largest(a, op.axes);
    if (ties && op.kind === "loop") {
      loops.set(node, settledLoop(op, operands));
      return [node, undefined];
    }
    let copy = copies.rebuild(node);
    if (ties && op.kind === "formula") {
      const args = [...copy.inputs, ...operands.map(([, rate]) => rate?.stopGradient() ?? scalar(0))];
      copy = apply({ ...op, formula: settledFormula(op.formula) }, args);
    }
    const incoming = operands.map(([, rate], i) => (isDifferentiable(node, i) ? rate : undefined));
    if (!read.has(node) || !incoming.some(Boolean)) return [copy, undefined];
    if (op.kind !== "loop") return [copy, tangentOf(copy, incoming)];
    loopRates.set(node, loopTangents(copy.op as Op<"loop">, copy, incoming));
    return [copy, undefined];
  }

  for (const node of nodes) {
    const [value, rate] = follow(node);
    copies.set(node, value);
    rates.set(node, rate?.broadcastTo(node.shape));
  }
  return graph.outputs.map(movingOf);
}

const withSlopeOf = formula("value at a tie", (value: Tensor, _piece: Tensor) => value, [
  () => scalar(0),
  () => scalar(1),
]);

/** The same values, even at a jump, with the derivatives of the piece that lies in a random direction. */
export function settleTies(graph: Graph, key: Key): Graph {
  const direction = graph.inputs.map(({ shape }, i) => draw("normal", foldKey(key, i), shape));
  const pieces = unwatched(() => settle(graph, direction, false));
  return { inputs: graph.inputs, outputs: graph.outputs.map((output, i) => withSlopeOf(output, pieces[i][0])) };
}
