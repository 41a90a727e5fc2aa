// Rounds off the kinks of a graph, for the method of multipliers (Bertsekas 1977). Every kink is a choice between two
// pieces by the sign of some z, and so is z times a step in z, times something smooth. The step is replaced by a ramp
// for which that product is the largest uz − width × (u − λ)² / 2 over shares u from 0 to 1. The best u is the next
// multiplier λ, and where it equals λ the rounding changes nothing: either z is 0, or the choice is the plain one.
import { isDifferentiable } from "../../autodiff/partials.js";
import { scalar, uniformValue, variable } from "../../tensor/apply.js";
import { callGraph, Copies, dependentNodes, type Graph, sortNodes, withInputs } from "../../tensor/graph.js";
import { sliceAxis } from "../../tensor/indexing.js";
import { buildLoop, splitLoopInputs, takesEveryStep } from "../../tensor/loop.js";
import type { ElementwiseName, Loop } from "../../tensor/primitives.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";

export interface Kink {
  /** A variable. */
  readonly multiplier: Tensor;
  readonly next: Tensor;
}

/** Writes out the formulas that have neither loops nor derivatives of their own, since they may hold kinks. */
function withFormulasInlined(graph: Graph): Graph {
  const copies = new Copies();
  for (const node of dependentNodes(graph)) {
    const body = node.op.kind === "formula" && node.op.formula.partials.length === 0 && node.op.formula.graph();
    const inlines = body && sortNodes(body.outputs).every(({ op }) => op.kind !== "loop");
    const copy = inlines && callGraph(withFormulasInlined(body), node.inputs.map(copies.of))[0].broadcastTo(node.shape);
    copies.set(node, copy || copies.rebuild(node));
  }
  return { inputs: graph.inputs, outputs: graph.outputs.map(copies.of) };
}

/** Where a piece is not finite, the choice is left as it was written. */
function blend(share: Tensor, asWritten: Tensor, a: Tensor, b: Tensor): Tensor {
  const gap = a.sub(b);
  return where(gap.isFinite(), where(share.equal(1), a, b.add(share.mul(gap))), where(asWritten, a, b));
}

/** The way in which a support, or a check of an argument, is written. */
function isWall(piece: Tensor): boolean {
  return piece.isConcrete && !piece.values.every(Number.isFinite);
}

const rearranging = ["reshape", "broadcast", "transpose", "slice", "gather"];

/** The graph's inputs are what moves. Whatever is read as an index, or has no gradient, is computed as written. */
export class RoundedGraph {
  readonly outputs: readonly Tensor[];
  readonly kinks: Kink[] = [];
  /** For each output, whether it changes with the inputs. */
  private readonly moves: readonly boolean[];
  private readonly width: Tensor;
  /** The rounded form of each node that moves. */
  private readonly rounded = new Map<Tensor, Tensor>();
  /** The truth values that have become ramps. */
  private readonly ramps = new Set<Tensor>();
  private readonly loops = new Map<Tensor, (Tensor | undefined)[]>();
  private readonly of = (node: Tensor): Tensor => this.rounded.get(node) ?? node;

  constructor(written: Graph, width: Tensor) {
    this.width = width;
    const graph = withFormulasInlined(written);
    for (const input of graph.inputs) this.rounded.set(input, input);
    for (const node of dependentNodes(graph)) {
      const rounded = node.inputs.some((input) => this.rounded.has(input)) && this.round(node);
      if (rounded) this.rounded.set(node, rounded);
    }
    this.outputs = graph.outputs.map(this.of);
    this.moves = graph.outputs.map((output) => this.rounded.has(output));
    const used = new Set(sortNodes(this.outputs));
    this.kinks = this.kinks.filter(({ multiplier }) => used.has(multiplier));
  }

  private round(node: Tensor): Tensor | undefined {
    const { op, inputs } = node;
    if (op.kind === "result" && this.loops.has(inputs[0])) return this.loops.get(inputs[0])![op.index];
    if (op.kind === "reduce" && op.name === "max" && inputs[0].size > 0)
      return op.axes.reduce((x, axis) => this.largestAlong(x, axis), this.of(inputs[0]));
    if (op.kind === "loop" && !op.pullback && takesEveryStep(op, inputs[0])) this.scan(op, node);
    if (op.kind === "elementwise") {
      const truth = this.truth(op.name, inputs);
      if (truth) this.ramps.add(node);
      const special = truth ?? this.choice(op.name, inputs);
      if (special) return special;
    }
    if (rearranging.includes(op.kind) && this.ramps.has(inputs[0])) this.ramps.add(node);
    if (!inputs.some((input, i) => isDifferentiable(node, i) && this.rounded.has(input))) return undefined;
    return withInputs(
      node,
      inputs.map((input, i) => (isDifferentiable(node, i) ? this.of(input) : input)),
    );
  }

  private truth(name: ElementwiseName, inputs: readonly Tensor[]): Tensor | undefined {
    const [a, b] = inputs.map(this.of);
    if (name === "less" || name === "lessEqual") return this.ramp(b.sub(a));
    if (name === "equal" && this.ramps.has(inputs[0]) && b.rank === 0 && uniformValue(b) === 0) return scalar(1).sub(a);
    if ((name !== "and" && name !== "or") || !inputs.some((input) => this.ramps.has(input))) return undefined;
    const [p, q] = inputs.map((input) => (this.ramps.has(input) ? this.of(input) : input.notEqual(0)));
    return name === "and" ? p.mul(q) : p.add(q).sub(p.mul(q));
  }

  private choice(name: ElementwiseName, inputs: readonly Tensor[]): Tensor | undefined {
    const [a, b, c] = inputs.map(this.of);
    if (name === "abs") return a.mul(this.ramp(a).mul(2).sub(1));
    if (name === "maximum") return this.larger(a, b);
    if (name === "minimum") return this.larger(a.neg(), b.neg()).neg();
    if (name !== "where" || !this.ramps.has(inputs[0]) || isWall(b) || isWall(c)) return undefined;
    return blend(a, inputs[0], b, c);
  }

  private ramp(z: Tensor): Tensor {
    const multiplier = variable(z.shape, "the multiplier of a kink");
    const reach = z.div(this.width);
    const share = multiplier.add(reach);
    this.kinks.push({ multiplier, next: where(share.isNaN(), multiplier, share.clipByValue(0, 1)) });
    const side = share.greater(1);
    const isOutside = side.logicalOr(share.less(0));
    const outside = side.sub(
      side
        .sub(multiplier)
        .square()
        .div(where(isOutside, reach, 1).mul(2)),
    );
    return where(isOutside, outside, multiplier.add(reach.mul(0.5)));
  }

  private larger(a: Tensor, b: Tensor): Tensor {
    return blend(this.ramp(a.sub(b)), b.less(a).logicalOr(a.isNaN()), a, b);
  }

  /** By a knockout between halves. */
  private largestAlong(x: Tensor, axis: number): Tensor {
    const length = x.shape[axis];
    if (length === 1) return x;
    const half = length >> 1;
    const winners = this.larger(sliceAxis(x, axis, 0, half), sliceAxis(x, axis, half, half));
    return this.largestAlong(length % 2 ? winners.concat(sliceAxis(x, axis, length - 1, 1), axis) : winners, axis);
  }

  /** Each step has multipliers of its own, which come in as further sequences and go out as further rows. */
  private scan(loop: Loop, node: Tensor): void {
    const { body, length, reverse } = loop;
    const [steps, ...operands] = node.inputs;
    const moving = operands.map((operand) => this.rounded.has(operand));
    let step: RoundedGraph;
    // A carry that starts still, as a counter does, may or may not be set moving by the others.
    for (;;) {
      step = new RoundedGraph({ inputs: body.inputs.filter((_, i) => moving[i]), outputs: body.outputs }, this.width);
      const stirred = step.moves.slice(1, 1 + loop.carries).findIndex((moves, i) => moves && !moving[i]);
      if (stirred < 0) break;
      moving[stirred] = true;
    }
    if (step.kinks.length === 0) return;
    const own = step.kinks.map(({ multiplier }) => multiplier);
    const stacked = own.map(({ shape }) => variable([length, ...shape], "the multiplier of a kink"));
    const graph = {
      inputs: [...own, ...body.inputs],
      outputs: [...step.outputs, ...step.kinks.map(({ next }) => next)],
    };
    const { carries, sequences, captured } = splitLoopInputs(loop, operands.map(this.of));
    const results = buildLoop(
      { steps, length, reverse, carries, sequences: [...stacked, ...sequences] },
      (state, rows) => {
        const [goOn, ...rest] = callGraph(graph, [...rows.splice(0, own.length), ...state, ...rows, ...captured]);
        return { goOn, carries: rest.splice(0, state.length), rows: rest };
      },
    );
    results.stacks.splice(-own.length).forEach((next, i) => this.kinks.push({ multiplier: stacked[i], next }));
    const all = [steps, ...results.carries, ...results.stacks, ...results.histories];
    const moves = [false, ...moving.slice(0, loop.carries), ...step.moves.slice(1 + loop.carries), ...moving];
    this.loops.set(
      node,
      all.map((result, i) => (moves[i] ? result : undefined)),
    );
  }
}
