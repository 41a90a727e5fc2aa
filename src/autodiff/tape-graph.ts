// The path that an eager computation took, as a graph. Every transform of graphs then applies to it, so derivatives of
// functions that read values nest as others do.
import { apply, scalar, variable } from "../tensor/apply.js";
import { type Graph, inlineDefinitions, sortNodes } from "../tensor/graph.js";
import type { Op } from "../tensor/primitives.js";
import type { DerivedKind } from "../tensor/shape-rules.js";
import type { Tensor } from "../tensor/tensor.js";
import { slotCodes, slotOf, slotWidth, type Tape } from "./tape.js";

/** `inputs` are all of the tape's. `outputs` may also depend on the unknowns of a trace that is going on around it. */
export function graphOfTape(tape: Tape, { inputs, outputs }: Graph): Graph {
  const { slots } = tape;
  const nodes = new Array<Tensor>(tape.length);
  const copyOf = (x: Tensor): Tensor => (tape.owns(x) ? nodes[slotOf(x)].reshape(x.shape) : x);
  for (const input of inputs) nodes[slotOf(input)] = variable(input.shape, "the argument being differentiated");
  for (let slot = 0; slot < tape.length; slot++) {
    const [code, ...operands] = slots.subarray(slot * slotWidth, (slot + 1) * slotWidth);
    if (code === slotCodes.constant) nodes[slot] = scalar(tape.numbers[slot]);
    else if (code === slotCodes.element) nodes[slot] = nodes[operands[0]].flatten().at(operands[1]);
    else if (code === slotCodes.general) {
      const { op, inputs: own } = tape.entries.get(slot)!.node;
      nodes[slot] = apply(op as Op<DerivedKind>, op.kind === "result" ? [nodes[operands[0]]] : own.map(copyOf));
    } else if (code >= 0) {
      const scalars = operands.filter((operand) => operand >= 0).map((operand) => nodes[operand].reshape([]));
      nodes[slot] = apply(tape.scalarOps[code], scalars);
    }
  }
  const leaves = sortNodes(outputs).filter((node) => tape.owns(node));
  return {
    inputs: inputs.map(copyOf),
    outputs: inlineDefinitions(outputs, new Map(leaves.map((leaf) => [leaf, copyOf(leaf)]))),
  };
}
