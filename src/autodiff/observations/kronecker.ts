// The curvature of a layer's weights, Σ aaᵀ ⊗ bbᵀ over its inputs a and the cotangents b of its outputs, as one
// Kronecker product (Martens and Grosse 2015). Each factor is weighted by the other's squared length, which keeps the
// product exact when the layer has one output, or when either vector is the same for every row.
import { ones, zeros } from "../../tensor/convert.js";
import { concat } from "../../tensor/join.js";
import { diagPart } from "../../tensor/linalg.js";
import { isElementwise } from "../../tensor/primitives.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import { orZeros } from "../forward.js";
import { pullBack } from "../reverse.js";
import type { Passes } from "./gauss-newton.js";
import type { Meeting, Product } from "./meetings.js";
import { followOwners, positions, several } from "./owners.js";
import { inUsedRows } from "./statistics.js";

/** Weights whose curvature is taken to be a multiple of `ofInputs` ⊗ `ofOutputs`, each of which has trace 1, or is 0. */
export interface Layer {
  /** For each weight, by input and then output, the element that it is made from, among all the parameters end to end. */
  readonly coordinates: readonly number[];
  readonly ofInputs: Tensor;
  readonly ofOutputs: Tensor;
}

export interface Layers {
  readonly layers: readonly Layer[];
  /** For each parameter, the derivative of each weight in the element that it is made from. */
  readonly gains: readonly Tensor[];
}

/** All the uses of one matrix. Its weights are numbered from `first`, and its biases follow as one more input. */
interface Group {
  readonly uses: Product[];
  readonly first: number;
  readonly inputs: number;
  readonly outputs: number;
  biases: Meeting[];
}

/** A factor is stored and decomposed whole. */
const longestSide = 2000;

function unshaped(node: Tensor): Tensor {
  return node.op.kind === "reshape" ? unshaped(node.inputs[0]) : node;
}

function groupsOf(meetings: readonly Meeting[]): Group[] {
  const groups: Group[] = [];
  let first = 0;
  for (const use of meetings) {
    if (use.kind !== "product") continue;
    const inputs = use.inputs.shape[2];
    const outputs = use.shared.size / inputs;
    const same = groups.find(
      ({ uses: [other], inputs: side }) =>
        unshaped(other.shared) === unshaped(use.shared) && other.isFlipped === use.isFlipped && side === inputs,
    );
    if (same) same.uses.push(use);
    else if (Math.max(inputs, outputs) <= longestSide) {
      groups.push({ uses: [use], first, inputs, outputs, biases: [] });
      first += (inputs + 1) * outputs;
    }
  }
  return groups;
}

/** The vector that is added to every result of a product, if it is the same one at each use. */
function biasesOf({ uses, outputs }: Group, meetings: readonly Meeting[]): Meeting[] {
  const biases = uses.flatMap(({ reader: product, shared: weights }) =>
    meetings.filter(
      ({ reader: sum, shared }) =>
        sum !== undefined &&
        isElementwise(sum, "add") &&
        sum.size === product!.size &&
        sum.inputs.some((operand) => operand !== shared && unshaped(operand) === product) &&
        shared.size === outputs &&
        (outputs === 1 || (product!.inputs[1] === weights && shared.shape.at(-1) === outputs)),
    ),
  );
  const distinct = [...new Set(biases)];
  const isOne = distinct.every(({ shared }) => unshaped(shared) === unshaped(distinct[0].shared));
  const readers = new Set(distinct.map(({ reader }) => reader));
  return isOne && readers.size === new Set(uses.map(({ reader }) => reader)).size ? distinct : [];
}

function numbered(meeting: Meeting, groups: readonly Group[]): Float64Array {
  for (const { uses, biases, first, inputs, outputs } of groups) {
    if (biases.includes(meeting)) return positions([outputs]).add(first + inputs * outputs).values;
    if (meeting.kind !== "product" || !uses.includes(meeting)) continue;
    const weights = positions([inputs, outputs]).add(first);
    return (meeting.isFlipped ? weights.transpose() : weights).values;
  }
  return new Float64Array(meeting.shared.size).fill(several);
}

function withUnitTrace(matrix: Tensor): Tensor {
  const trace = diagPart(matrix).sum();
  return matrix.div(where(trace.equal(0), 1, trace));
}

function factorsOf(
  { uses, inputs, outputs }: Group,
  hasBias: boolean,
  all: readonly Passes[],
): Omit<Layer, "coordinates"> {
  const side = inputs + Number(hasBias);
  let [ofInputs, ofOutputs] = [zeros([side, side]), zeros([outputs, outputs])];
  for (const { meetings, sum } of all) {
    for (const use of uses.filter((each) => meetings.list.includes(each))) {
      const given = use.inputs.reshape([-1, inputs]);
      const a = hasBias ? concat([given, ones([given.length, 1])], 1) : given;
      const lengths = a.square().sum(1, true);
      const [weights, share] = sum((terms) => {
        const b = terms[meetings.list.indexOf(use)].reshape([-1, outputs]);
        return [b.square().sum(1, true), b.mul(inUsedRows(lengths, b.any(1, true))).matMul(b, true)];
      });
      const used = inUsedRows(a, weights);
      ofInputs = ofInputs.add(used.mul(weights).matMul(used, true));
      ofOutputs = ofOutputs.add(share);
    }
  }
  return { ofInputs: withUnitTrace(ofInputs), ofOutputs: withUnitTrace(ofOutputs) };
}

/** The matrices in which each weight is made from an element of its own, which reaches the data in no other way. */
export function findLayers(inputs: readonly Tensor[], all: readonly Passes[], withBiases: boolean): Layers {
  const meetings = all.flatMap(({ meetings: { list } }) => list);
  const groups = groupsOf(meetings);
  if (withBiases) for (const group of groups) group.biases = biasesOf(group, meetings);
  const reach = followOwners(
    { inputs, outputs: meetings.map(({ shared }) => shared) },
    meetings.map((meeting) => numbered(meeting, groups)),
  );
  const madeFrom: number[] = [];
  let offset = 0;
  for (const input of inputs) {
    reach
      .get(input)
      ?.forEach((weight, i) => weight >= 0 && (madeFrom[weight] = weight in madeFrom ? several : offset + i));
    offset += input.size;
  }
  const found = (start: number, length: number): number[] | undefined => {
    const coordinates = Array.from({ length }, (_, i) => madeFrom[start + i] ?? several);
    return coordinates.includes(several) ? undefined : coordinates;
  };
  const layers = groups.flatMap((group) => {
    const weights = found(group.first, group.inputs * group.outputs);
    const biases = weights && found(group.first + weights.length, group.outputs);
    return weights
      ? [{ coordinates: weights.concat(biases ?? []), ...factorsOf(group, biases !== undefined, all) }]
      : [];
  });
  const outputs = groups.flatMap(({ uses, biases }) => [uses[0], ...biases.slice(0, 1)].map(({ shared }) => shared));
  const gains = pullBack(
    { inputs, outputs },
    outputs.map(({ shape }) => ones(shape)),
  );
  return { layers, gains: orZeros(gains, inputs) };
}
