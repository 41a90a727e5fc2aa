// Reverse mode on a tape: one pass down its slots, with the rules that graphs use. A slot whose cotangent is zero is
// passed over, which also keeps the NaNs of unused values out of the gradient.
import { constant, record, scalar, variable } from "../tensor/apply.js";
import { range } from "../tensor/convert.js";
import { eachPick } from "../tensor/evaluate.js";
import { type ScalarProgram, scalarProgram } from "../tensor/evaluate-scalar.js";
import { inlineDefinitions } from "../tensor/graph.js";
import { dispatch, type Op } from "../tensor/primitives.js";
import type { DerivedKind } from "../tensor/shape-rules.js";
import { Tensor } from "../tensor/tensor.js";
import type { Contribution } from "./adjoint.js";
import type { Change } from "./forward.js";
import { loopCotangents } from "./loop-rules.js";
import { isDifferentiable, propagate, sensitivity } from "./partials.js";
import { cotangentRules } from "./reverse.js";
import { type GeneralEntry, type ScalarOp, slotCodes, slotOf, slotWidth, type Tape } from "./tape.js";

/** For each operand, a program from the cotangent, the result and the operands to that operand's cotangent. */
type ScalarRule = (operand: number) => ScalarProgram | null;

const scalarRules = new Map<unknown, ScalarRule>();

/** A partial derivative is traced when it is first needed, since some formulas refuse one. */
function scalarRule(op: ScalarOp): ScalarRule {
  const identity = op.kind === "elementwise" ? op.name : op.formula;
  const programs: (ScalarProgram | null)[] = [];
  function assemble(operand: number): ScalarProgram | null {
    const arity = op.kind === "elementwise" ? 3 : op.formula.graph().inputs.length;
    const inputs = Array.from({ length: 2 + arity }, () => variable([], "a value on a tape"));
    const [cotangent, result, ...operands] = inputs;
    const node = record(op, operands);
    const rule = sensitivity(op, node, operand);
    if (!rule) return null;
    const outputs = inlineDefinitions([propagate(cotangent, rule, (a, b) => a.mul(b))], new Map([[node, result]]));
    return scalarProgram({ inputs, outputs });
  }
  if (!scalarRules.has(identity))
    scalarRules.set(identity, (k) => (programs[k] === undefined ? (programs[k] = assemble(k)) : programs[k]));
  return scalarRules.get(identity)!;
}

class Sweep {
  private readonly tape: Tape;
  private readonly numbers: Float64Array;
  private readonly arrays = new Map<number, Float64Array>();
  private readonly loops = new Map<number, Change[]>();

  constructor(tape: Tape) {
    this.tape = tape;
    this.numbers = new Float64Array(tape.length);
  }

  /** Slices and gathers are added in place, so a loop over `x.at(i)` stays linear. */
  send(to: Tensor, contribution: Contribution | undefined): void {
    if (!contribution || !this.tape.owns(to)) return;
    const total = this.storageOf(slotOf(to));
    if (contribution instanceof Tensor) {
      const { values } = contribution.broadcastTo(to.shape);
      for (let i = 0; i < total.length; i++) total[i] += values[i];
      return;
    }
    const { axis, values: part } = contribution;
    const indices =
      "indices" in contribution
        ? contribution.indices
        : range(contribution.start, contribution.start + part.shape[axis]);
    const { values } = part;
    eachPick(to.shape, axis, indices.values, (picked, at) => (total[at] += values[picked]));
  }

  cotangentOf(x: Tensor): Tensor {
    const slot = slotOf(x);
    return x.rank === 0 ? scalar(this.numbers[slot]) : constant(this.storageOf(slot), x.shape);
  }

  run(): void {
    const { tape, numbers: cotangents } = this;
    const { slots, numbers } = tape;
    const rules = tape.scalarOps.map(scalarRule);
    for (let slot = cotangents.length - 1; slot >= 0; slot--) {
      const at = slot * slotWidth;
      const code = slots[at];
      if (code === slotCodes.general) this.general(slot, tape.entries.get(slot)!);
      if (cotangents[slot] === 0) continue;
      if (code === slotCodes.element) this.storageOf(slots[at + 1])[slots[at + 2]] += cotangents[slot];
      for (let k = 0; code >= 0 && k < 3 && slots[at + 1 + k] >= 0; k++) {
        const operand = slots[at + 1 + k];
        const program = slots[operand * slotWidth] === slotCodes.constant ? null : rules[code](k);
        if (!program) continue;
        const { inputs } = program;
        inputs[0] = cotangents[slot];
        inputs[1] = numbers[slot];
        for (let j = 0; j < 3 && slots[at + 1 + j] >= 0; j++) inputs[2 + j] = numbers[slots[at + 1 + j]];
        cotangents[operand] += program.run();
      }
    }
  }

  private storageOf(slot: number): Float64Array {
    let storage = this.arrays.get(slot);
    if (storage) return storage;
    const values = this.tape.arrays.get(slot);
    if (!values) return this.numbers.subarray(slot, slot + 1);
    this.arrays.set(slot, (storage = new Float64Array(values.length)));
    return storage;
  }

  private general(slot: number, { node, known }: GeneralEntry): void {
    const op = node.op as Op<DerivedKind>;
    const wanted = node.inputs.map((input, i) => this.tape.owns(input) && isDifferentiable(node, i));
    if (op.kind === "loop") {
      const results = this.loops.get(slot);
      const cotangents = results ? loopCotangents(op, known, results, wanted) : [];
      return node.inputs.forEach((input, i) => wanted[i] && this.send(input, cotangents[i]));
    }
    if (!this.arrays.has(slot) && this.numbers[slot] === 0) return;
    const cotangent = constant(this.storageOf(slot), node.shape);
    this.arrays.delete(slot);
    if (op.kind === "result") {
      const loop = this.tape.slots[slot * slotWidth + 1];
      const results = this.loops.get(loop) ?? [];
      results[op.index] = results[op.index]?.add(cotangent) ?? cotangent;
      return void this.loops.set(loop, results);
    }
    // The rules read a node both for its operands and as its value.
    const both = new Tensor({ kind: "constant", data: this.tape.peek(slot) }, known.inputs, node.shape);
    const pullback = dispatch(cotangentRules, op, both, cotangent, cotangent.values.includes(0));
    node.inputs.forEach((input, i) => wanted[i] && this.send(input, pullback(i)));
  }
}

/** The cotangents of some of a tape's inputs, given known ones for some results. */
export function sweep(
  tape: Tape,
  seeds: readonly (readonly [result: Tensor, cotangent: Tensor])[],
  inputs: readonly Tensor[],
): Tensor[] {
  const pass = new Sweep(tape);
  for (const [result, cotangent] of seeds) pass.send(result, cotangent);
  pass.run();
  return inputs.map((input) => pass.cotangentOf(input));
}
