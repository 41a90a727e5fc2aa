// Reads a parameter as "one element of a latent array, times a gain, plus an offset". The gathers and reshapes that lead
// from the array to the parameter are replayed on the elements' numbers, so nothing is unrolled.
import { apply, scalar, uniformValue } from "../../tensor/apply.js";
import { range } from "../../tensor/convert.js";
import { dependentNodes } from "../../tensor/graph.js";
import type { Op } from "../../tensor/primitives.js";
import { where } from "../../tensor/select.js";
import type { Shape } from "../../tensor/shape.js";
import type { DerivedKind } from "../../tensor/shape-rules.js";
import type { Tensor } from "../../tensor/tensor.js";

/** The parameter is `gain * source[group] + offset`. Each part broadcasts to its shape. */
export interface Picked {
  /** NaN where an unknown index is out of range. */
  readonly group: Tensor;
  readonly gain?: Tensor;
  readonly offset?: Tensor;
}

export function dependsOn(source: Tensor, nodes: readonly (Tensor | undefined)[]): boolean {
  const outputs = nodes.filter((node) => node !== undefined);
  return outputs.includes(source) || dependentNodes({ inputs: [source], outputs }).length > 0;
}

function mapParts({ group, gain, offset }: Picked, f: (part: Tensor) => Tensor): Picked {
  const moved = (part: Tensor | undefined): Tensor | undefined =>
    part && part.size !== 1 ? f(part) : part?.reshape([]);
  return { group: f(group), gain: moved(gain), offset: moved(offset) };
}

function scaled({ group, gain, offset }: Picked, by: (part: Tensor) => Tensor): Picked {
  return { group, gain: by(gain ?? scalar(1)), offset: offset && by(offset) };
}

function shifted(picked: Picked, by: Tensor): Picked {
  return { ...picked, offset: picked.offset?.add(by) ?? by };
}

function throughArithmetic(node: Tensor, name: string, [a, b, c]: readonly (Picked | undefined)[]): Picked | undefined {
  const [first, second, third] = node.inputs;
  if (name === "where") {
    if (a || !b) return undefined;
    // This is how a gather guards against an unknown index.
    if (!c) return Number.isNaN(uniformValue(third)) ? { ...b, group: where(first, b.group, NaN) } : undefined;
    return {
      group: where(first, b.group, c.group),
      gain: (b.gain ?? c.gain) && where(first, b.gain ?? 1, c.gain ?? 1),
      offset: (b.offset ?? c.offset) && where(first, b.offset ?? 0, c.offset ?? 0),
    };
  }
  if (a && b) return undefined;
  const [picked, other] = a ? [a, second] : [b!, first];
  const negated = (): Picked => scaled(picked, (part) => part.neg());
  if (name === "neg") return negated();
  if (name === "add") return shifted(picked, other);
  if (name === "sub") return a ? shifted(a, other.neg()) : shifted(negated(), other);
  if (name === "mul") return scaled(picked, (part) => part.mul(other));
  return name === "div" && a ? scaled(a, (part) => part.div(other)) : undefined;
}

/** Whether a rearrangement moves whole vectors along the last axis. */
function keepsVectors({ op, inputs: [input], shape, rank }: Tensor): boolean {
  if (shape[rank - 1] !== input.shape[input.rank - 1]) return false;
  if (op.kind === "transpose") return op.permutation[rank - 1] === rank - 1;
  return !("axis" in op) || op.axis < input.rank - 1;
}

/** If `ofVectors`, the elements are the vectors along the last axis, and `group` has length 1 there. */
export function readPick(parameter: Tensor, source: Tensor, ofVectors: boolean): Picked | undefined {
  const slots = (shape: Shape): Shape => (ofVectors ? shape.with(-1, 1) : shape);
  const count = ofVectors ? source.size / source.shape[source.rank - 1] : source.size;
  const picks = new Map<Tensor, Picked>([[source, { group: range(count).reshape(slots(source.shape)) }]]);
  for (const node of dependentNodes({ inputs: [source], outputs: [parameter] })) {
    const { op, inputs } = node;
    const operands = inputs.map((input) => picks.get(input));
    let picked: Picked | undefined;
    if (op.kind === "elementwise") picked = throughArithmetic(node, op.name, operands);
    else if (["reshape", "broadcast", "transpose", "slice", "gather"].includes(op.kind) && !operands[1]) {
      if (ofVectors && (!keepsVectors(node) || operands[0]!.gain || operands[0]!.offset)) return undefined;
      const replayed = ("shape" in op ? { ...op, shape: slots(op.shape) } : op) as Op<DerivedKind>;
      picked = mapParts(operands[0]!, (part) =>
        apply(replayed, [part.broadcastTo(slots(inputs[0].shape)), ...inputs.slice(1)]),
      );
    }
    if (!picked || (ofVectors && picked.group.rank > 0 && picked.group.shape.at(-1) !== 1)) return undefined;
    picks.set(node, picked);
  }
  return picks.get(parameter);
}
