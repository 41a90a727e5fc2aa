// Reverse mode that keeps only a random sketch of a network's activations (Oktay et al. 2021, "Randomized automatic
// differentiation"). For z = xW, the cotangent of W is taken from k entries of each row of x, drawn with replacement and
// scaled by d / k, which is unbiased. That of x stays exact, so the noise does not compound from layer to layer.
import { apply, constant, scalar } from "../tensor/apply.js";
import { zeros } from "../tensor/convert.js";
import { dependentNodes, type Graph, withInputs } from "../tensor/graph.js";
import { sliceAxis } from "../tensor/indexing.js";
import { concat } from "../tensor/join.js";
import { moveAxis } from "../tensor/layout.js";
import { buildLoop } from "../tensor/loop.js";
import type { Op } from "../tensor/primitives.js";
import { draw } from "../tensor/random/draw.js";
import { foldKey, type Key } from "../tensor/random/key.js";
import { sumToShape } from "../tensor/reduce.js";
import type { Tensor } from "../tensor/tensor.js";
import { propagate, sensitivity } from "./partials.js";
import { cotangentRules, withoutNaN } from "./reverse.js";

interface SketchPlan {
  /** The share of each row that is kept. */
  readonly share: number;
  /** A tensor with no more rows than this has no axis of examples, and is kept whole. */
  readonly sharedRows: number;
  /** The positions that are kept in one row of the input of one product, the same each time that they are asked for. */
  positions(product: number, row: Tensor, kept: number, length: number): Tensor;
}

export function randomPositions(key: Key): SketchPlan["positions"] {
  return (product, row, kept, length) =>
    draw("uniform", foldKey(foldKey(key, product), row), [kept])
      .mul(length)
      .floor();
}

/**
 * Maps the vectors along the last axis of `x`, one at a time, so that no temporary is larger than a row. A back end
 * computes a node as soon as it can, which would unpack everything during the forward pass. So the loop can be made to
 * wait for `after`, of which it carries an element that it never reads.
 */
function mapRows(x: Tensor, f: (row: Tensor, index: Tensor) => Tensor, after?: Tensor): Tensor {
  const length = x.size / x.shape.at(-1)!;
  const token = after?.shape.reduce((rest, _, axis) => sliceAxis(rest, axis, 0, 1), after).reshape([]) ?? scalar(0);
  const sequences = [x.reshape([length, x.shape.at(-1)!])];
  const plan = { steps: scalar(length), length, reverse: false, carries: [scalar(0), token], sequences };
  // A loop that might end early is not turned back into work on whole columns.
  const [rows] = buildLoop(plan, ([index, held], [row]) => ({
    goOn: index.less(length),
    carries: [index.add(1), held],
    rows: [f(row, index)],
  })).stacks;
  return rows.reshape(x.shape.with(-1, rows.shape[1]));
}

/** A float64 holds whole numbers of this many bits exactly. */
const wordBits = 53;

/** The truth values of `condition`, which are kept as bits until `cotangent` is ready. */
function throughBits(condition: Tensor, cotangent: Tensor): Tensor {
  const length = condition.shape.at(-1)!;
  const words = Math.ceil(length / wordBits);
  const bits = Math.ceil(length / words);
  const powers = (sign: number): Tensor =>
    constant(
      Float64Array.from({ length: bits }, (_, bit) => 2 ** (sign * bit)),
      [bits],
    );
  // A comparison with a number is made row by row. Left outside, it might be put off, and its operand kept for it.
  const { op, inputs } = condition;
  const wide = inputs.filter(({ rank }) => rank > 0);
  const source = op.kind === "elementwise" && wide.length === 1 ? wide[0] : condition;
  const test = (row: Tensor): Tensor =>
    source === condition ? row : withInputs(condition, inputs.with(inputs.indexOf(source), row));
  const pack = (row: Tensor): Tensor =>
    concat([test(row).notEqual(0), zeros([words * bits - length])])
      .reshape([words, bits])
      .mul(powers(1))
      .sum(1);
  const unpack = (packed: Tensor): Tensor => {
    const shifted = packed.expandDims(1).mul(powers(-1)).floor();
    return sliceAxis(shifted.sub(shifted.mul(0.5).floor().mul(2)).flatten(), 0, 0, length);
  };
  return mapRows(mapRows(source, pack), unpack, cotangent);
}

/** For each node that the parameters move, the most products or loops on a path from them to it. */
function depthsOf(graph: Graph): Map<Tensor, number> {
  const depths = new Map(graph.inputs.map((input) => [input, 0]));
  for (const node of dependentNodes(graph)) {
    const deepest = node.inputs.reduce((most, input) => Math.max(most, depths.get(input) ?? 0), 0);
    depths.set(node, deepest + Number(node.op.kind === "matMul" || node.op.kind === "loop"));
  }
  return depths;
}

/** Data and inputs stay in memory whatever is done, so a sketch of them would add noise and save nothing. */
function isAlwaysHeld({ op, inputs }: Tensor): boolean {
  const isView = ["reshape", "transpose", "slice", "broadcast"].includes(op.kind);
  return isView ? isAlwaysHeld(inputs[0]) : inputs.length === 0;
}

/** Rules for one call of `pullBack` on `graph`, whose inputs are the parameters. */
export class Sketcher {
  /** The number of products whose input has been sketched. */
  products: number = 0;
  readonly rules: typeof cotangentRules;
  private readonly plan: SketchPlan;
  private readonly depths: ReadonlyMap<Tensor, number>;

  constructor(graph: Graph, plan: SketchPlan) {
    [this.plan, this.depths] = [plan, depthsOf(graph)];
    this.rules = { ...cotangentRules, matMul: this.product, elementwise: this.choice };
  }

  private hasExamples(x: Tensor, axis: number): boolean {
    return x.shape.at(axis)! > 1 && x.size > this.plan.sharedRows * x.shape.at(axis)!;
  }

  /** Activations have been through more products than the weights that they meet, or else are a minibatch. */
  private isActivation(x: Tensor, weights: Tensor): boolean {
    return !isAlwaysHeld(x) && (this.depths.get(x) ?? Infinity) > this.depths.get(weights)!;
  }

  private readonly product: (typeof cotangentRules)["matMul"] = (op, node, cotangent, masked) => (operand) => {
    const x = node.inputs[1 - operand];
    const axis = innerAxis(op, 1 - operand);
    const length = x.shape.at(axis)!;
    if (!this.hasExamples(x, axis) || !this.isActivation(x, node.inputs[operand]))
      return cotangentRules.matMul(op, node, cotangent, masked)(operand);
    const [product, kept] = [this.products++, Math.max(1, Math.round(this.plan.share * length))];
    const positions = (index: Tensor): Tensor => this.plan.positions(product, index, kept, length);
    const pick = (row: Tensor, index: Tensor): Tensor => apply({ kind: "gather", axis: 0 }, [row, positions(index)]);
    const spread = (values: Tensor, index: Tensor): Tensor =>
      apply({ kind: "scatter", axis: 0, length }, [withoutNaN(values, masked).mul(length / kept), positions(index)]);
    const estimate = moveAxis(mapRows(mapRows(moveAxis(x, axis, -1), pick), spread, cotangent), -1, axis);
    const sketched = withInputs(node, node.inputs.with(1 - operand, estimate));
    return cotangentRules.matMul(op, sketched, cotangent, false)(operand);
  };

  /** ReLU and its kin pass a cotangent on or stop it, so one bit of each unit is all that they need. */
  private readonly choice: (typeof cotangentRules)["elementwise"] = (op, node, cotangent, masked) => {
    const exact = cotangentRules.elementwise(op, node, cotangent, masked);
    if (!["where", "minimum", "maximum"].includes(op.name) || !this.depths.get(node)) return exact;
    let restored: Tensor | undefined;
    return (operand) => {
      const [condition, is] = sensitivity(op, node, operand)!.only!;
      if (condition.rank < 2 || isAlwaysHeld(condition) || !this.hasExamples(condition, -1)) return exact(operand);
      restored ??= throughBits(condition, cotangent);
      const passed = propagate(cotangent, { only: [restored, is] }, (a, b) => a.mul(b));
      return sumToShape(passed, node.inputs[operand].shape);
    };
  };
}

/** The axis of an operand that a product sums over. */
function innerAxis({ transposeA, transposeB }: Op<"matMul">, operand: number): number {
  return (operand === 0 ? transposeA : !transposeB) ? -2 : -1;
}
