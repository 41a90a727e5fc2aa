// Where parameters meet the observations (Dangel, Kunstner and Hennig 2020, "BackPACK").
//
// A node is private if each of its elements affects one observation at most. One ordinary backward pass then holds
// every observation's cotangent of it, side by side. They are first added up where a private node reads a shared one, so
// at each such meeting the terms of that sum are kept. Whatever mixes observations, or has no rule here, counts as
// shared: that costs time, and is never wrong.
import { apply, constant, record } from "../../tensor/apply.js";
import { zeros } from "../../tensor/convert.js";
import { Copies, dependentNodes, type Graph, withInputs } from "../../tensor/graph.js";
import { matrixTranspose } from "../../tensor/linalg.js";
import type { Op } from "../../tensor/primitives.js";
import type { Shape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { isDifferentiable } from "../partials.js";
import { pullBack } from "../reverse.js";
import { followOwners, mergeToShape, operandOwners, type Owners, positions, several } from "./owners.js";
import { seatAt, seated, seatInTurn } from "./seating.js";

interface Common {
  /** The shared node, and the private one that reads it, unless that is the output itself. */
  readonly shared: Tensor;
  readonly reader?: Tensor;
  /** Whether no element of one observation's cotangent is a sum of several terms. */
  readonly isPlain: boolean;
}

/**
 * A matrix of weights. Its terms are `[count, uses, outputs]`, and an observation's cotangent is the sum over its uses
 * of the outer product of `inputs`, which is `[count, uses, inputs]`, and its terms; or if `isFlipped` the transpose.
 */
export interface Product extends Common {
  readonly kind: "product";
  readonly inputs: Tensor;
  readonly isFlipped: boolean;
}

/** Its terms are `[count, width]`, and each belongs to the element that `places` names. With none, they are all in order. */
export interface Selection extends Common {
  readonly kind: "pick";
  readonly places?: Tensor;
}

export type Meeting = Product | Selection;

export interface Meetings {
  readonly parameters: readonly Tensor[];
  readonly count: number;
  readonly list: readonly Meeting[];
  /** The size of all the shared nodes, which each observation's gradient may have to cross. */
  readonly sharedSize: number;
  /** One backward pass from a cotangent of the output, which gives the terms of each meeting. */
  terms(seed: Tensor): Tensor[];
}

/** A meeting, and how to read its terms from a cotangent: of the reader, or with `tap` of the operand at that shape. */
interface Plan {
  readonly meeting: Meeting;
  readonly tap?: Shape;
  terms(cotangent: Tensor): Tensor;
}

/** Each element, with its owner, came from the element of `shared` that `sources` names. */
function pick(shared: Tensor, owners: Owners, sources: Tensor, count: number, areDistinct: boolean): Plan {
  const isKnown = sources.isConcrete;
  const isFull = isKnown && count * shared.size <= owners.length;
  const seating = isFull
    ? seatAt(owners, sources.values, count, shared.size)
    : seatInTurn(owners, count, isKnown && !areDistinct ? sources.values : undefined);
  function places(): Tensor {
    if (!isKnown) return seated(sources.flatten(), seating);
    const table = new Float64Array(count * seating.width + 1);
    sources.values.forEach((source, i) => (table[seating.seats[i]] = source));
    return constant(table.subarray(0, -1), [count, seating.width]);
  }
  return {
    meeting: { kind: "pick", shared, places: isFull ? undefined : places(), isPlain: isKnown || areDistinct },
    terms: (cotangent) => seated(cotangent.flatten(), seating),
  };
}

function gathered(op: Op<"gather">, node: Tensor, owners: Owners, count: number): Plan {
  const [table, indices] = node.inputs;
  const width = node.size / count;
  const isOneEach = op.axis === 0 && indices.size === count && owners.every((n, i) => n === Math.floor(i / width));
  return pick(table, owners, apply(op, [positions(table.shape), indices]), count, isOneEach);
}

function product(op: Op<"matMul">, node: Tensor, owners: Owners, operand: number, count: number): Plan | undefined {
  const [shared, other] = [node.inputs[operand], node.inputs[1 - operand]];
  if (shared.size === 0 || shared.shape.slice(0, -2).some((length) => length > 1)) return undefined;
  const isRight = operand === 1;
  const lanes = mergeToShape(owners, node.shape, node.shape.with(isRight ? -1 : -2, 1));
  if (lanes.includes(several)) return undefined;
  const seating = seatInTurn(lanes, count);
  const byLane = (x: Tensor, turn: boolean): Tensor =>
    seated((turn ? matrixTranspose(x) : x).reshape([lanes.length, -1]), seating);
  const inputs = byLane(other, isRight ? op.transposeA : !op.transposeB);
  const isFlipped = isRight ? op.transposeB : !op.transposeA;
  return {
    meeting: { kind: "product", shared, inputs, isFlipped, isPlain: seating.width === 1 },
    terms: (cotangent) => byLane(cotangent, !isRight),
  };
}

function planFor(node: Tensor, owners: Owners, operand: number, count: number): Plan | undefined {
  const { op, shape } = node;
  const shared = node.inputs[operand];
  if (node.size === 0) return undefined;
  if (op.kind === "gather") return gathered(op, node, owners, count);
  if (op.kind === "elementwise" || op.kind === "formula" || op.kind === "broadcast") {
    const sources = positions(shared.shape).broadcastTo(shape);
    return { ...pick(shared, owners, sources, count, shared.size === node.size), tap: shape };
  }
  const layer = op.kind === "matMul" ? product(op, node, owners, operand, count) : undefined;
  if (layer) return layer;
  const own = operandOwners(node, owners, operand);
  if (own.includes(several) || shared.size === 0) return undefined;
  return { ...pick(shared, own, positions(shared.shape), count, true), tap: shared.shape };
}

/** The private nodes, each with a plan for each operand that is shared. */
function privateNodes(graph: Graph, owners: Map<Tensor, Owners>, count: number): Map<Tensor, Map<number, Plan>> {
  const nodes = dependentNodes(graph).filter((node) => owners.has(node));
  const operandsOf = (node: Tensor): number[] =>
    [...node.inputs.keys()].filter((i) => owners.has(node.inputs[i]) && isDifferentiable(node, i));
  const alone = nodes.filter((node) => !owners.get(node)!.includes(several));
  const plans = new Map(alone.map((node) => [node, new Map<number, Plan>()]));
  // What a shared node reads is shared, and so is a node that reads a shared one in a way that has no plan.
  for (let before = -1; before !== plans.size;) {
    for (const node of nodes.toReversed())
      if (!plans.has(node)) for (const i of operandsOf(node)) plans.delete(node.inputs[i]);
    before = plans.size;
    for (const [node, own] of plans) {
      for (const i of operandsOf(node)) {
        if (own.has(i) || plans.has(node.inputs[i])) continue;
        const plan = planFor(node, owners.get(node)!, i, count);
        if (plan) own.set(i, plan);
        else plans.delete(node);
      }
    }
  }
  return plans;
}

/** `ofOutput` gives each element of the graph's one output to one of `count` observations. */
export function findMeetings(graph: Graph, ofOutput: Owners, count: number): Meetings {
  const [output] = graph.outputs;
  const owners = followOwners(graph, [ofOutput]);
  const plans = privateNodes(graph, owners, count);
  // The private nodes are copied, with a node of its own on each tapped edge, whose cotangent can then be asked for.
  const copies = new Copies();
  const found: { plan: Plan; reader?: Tensor; probe: Tensor }[] = [];
  for (const [reader, own] of plans) {
    const inputs = reader.inputs.map((input, i) => {
      const shape = own.get(i)?.tap;
      return shape ? record({ kind: "broadcast", shape }, [input]) : copies.of(input);
    });
    copies.set(reader, withInputs(reader, inputs));
    for (const [i, plan] of own) found.push({ plan, reader, probe: plan.tap ? inputs[i] : copies.of(reader) });
  }
  if (owners.has(output) && !plans.has(output) && output.size > 0)
    found.push({ plan: pick(output, ofOutput, positions(output.shape), count, true), probe: output });
  const probed = { inputs: found.map(({ probe }) => probe), outputs: [copies.of(output)] };
  return {
    parameters: graph.inputs,
    count,
    list: found.map(({ plan, reader }) => ({ ...plan.meeting, reader })),
    sharedSize: [...owners.keys()].reduce((sum, node) => sum + (plans.has(node) ? 0 : node.size), 0),
    terms: (seed) =>
      pullBack(probed, [seed]).map((each, i) => found[i].plan.terms(each ?? zeros(found[i].probe.shape))),
  };
}
