// Reverse mode on a tape: one pass down its slots, with the rules that graphs use. A slot whose cotangent is zero is
// passed over, which also keeps the NaNs of unused values out of the gradient.
import { constant, record, scalar, variable } from "../tensor/apply.js";
import { eachPick } from "../tensor/evaluate.js";
import { type ScalarProgram, scalarProgram } from "../tensor/evaluate-scalar.js";
import { inlineDefinitions } from "../tensor/graph.js";
import { dispatch, isElementwise, type Op, scalarFunctions } from "../tensor/primitives.js";
import { splitAround } from "../tensor/shape.js";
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

/** Weak, since users make formulas too. */
const scalarRules = new WeakMap<object, ScalarRule>();

/** A partial derivative is traced when it is first needed, since some formulas refuse one. */
function scalarRule(op: ScalarOp): ScalarRule {
  const identity = op.kind === "elementwise" ? scalarFunctions[op.name] : op.formula;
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

function addInto(total: Float64Array, start: number, values: Float64Array): void {
  for (let i = 0; i < values.length; i++) total[start + i] += values[i];
}

class Sweep {
  private readonly tape: Tape;
  private readonly numbers: Float64Array;
  private readonly arrays = new Map<number, Float64Array>();
  /** Most results are used once, so a first contribution is not copied until a second has to be added to it. */
  private readonly borrowed = new Map<number, Float64Array>();
  private readonly loops = new Map<number, Change[]>();

  constructor(tape: Tape) {
    this.tape = tape;
    this.numbers = new Float64Array(tape.length);
  }

  /** Slices and gathers are added in place, so a loop over `x.at(i)` stays linear. */
  send(to: Tensor, contribution: Contribution | undefined): void {
    if (!contribution || !this.tape.owns(to)) return;
    const slot = slotOf(to);
    if (contribution instanceof Tensor) {
      const { values } = contribution.broadcastTo(to.shape);
      const isFirst = to.size > 1 && !this.arrays.has(slot) && !this.borrowed.has(slot);
      if (isFirst && this.tape.entries.has(slot)) this.borrowed.set(slot, values);
      else addInto(this.storageOf(slot), 0, values);
      return;
    }
    const [total, { axis }, { values }] = [this.storageOf(slot), contribution, contribution.values];
    if ("indices" in contribution) {
      return eachPick(to.shape, axis, contribution.indices.values, (picked, at) => void (total[at] += values[picked]));
    }
    const [outer, length, inner] = splitAround(to.shape, axis);
    const run = values.length / outer;
    for (let o = 0; o < outer; o++) {
      addInto(total, (o * length + contribution.start) * inner, values.subarray(o * run, (o + 1) * run));
    }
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
      const cotangent = cotangents[slot];
      if (cotangent === 0) continue;
      if (code === slotCodes.element) this.storageOf(slots[at + 1])[slots[at + 2]] += cotangent;
      if (code < 0) continue;
      const a = slots[at + 1];
      const b = slots[at + 2];
      const c = slots[at + 3];
      for (let k = 0; k < 3; k++) {
        const operand = slots[at + 1 + k];
        if (operand < 0) break;
        const program = slots[operand * slotWidth] === slotCodes.constant ? null : rules[code](k);
        if (!program) continue;
        const { inputs } = program;
        inputs[0] = cotangent;
        inputs[1] = numbers[slot];
        inputs[2] = numbers[a];
        if (b >= 0) inputs[3] = numbers[b];
        if (c >= 0) inputs[4] = numbers[c];
        cotangents[operand] += program.run();
      }
    }
  }

  private storageOf(slot: number): Float64Array {
    let storage = this.arrays.get(slot);
    if (storage) return storage;
    const values = this.tape.arrays.get(slot);
    if (!values) return this.numbers.subarray(slot, slot + 1);
    this.arrays.set(slot, (storage = this.borrowed.get(slot)?.slice() ?? new Float64Array(values.length)));
    this.borrowed.delete(slot);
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
    if (!this.arrays.has(slot) && !this.borrowed.has(slot) && this.numbers[slot] === 0) return;
    const cotangent = constant(this.borrowed.get(slot) ?? this.storageOf(slot), node.shape);
    this.arrays.delete(slot);
    this.borrowed.delete(slot);
    if (op.kind === "result") {
      const loop = this.tape.slots[slot * slotWidth + 1];
      const results = this.loops.get(loop) ?? [];
      results[op.index] = results[op.index]?.add(cotangent) ?? cotangent;
      return void this.loops.set(loop, results);
    }
    // The rules read a node both for its operands and as its value.
    const both = new Tensor({ kind: "constant", data: this.tape.peek(slot) }, known.inputs, node.shape);
    const pullback = dispatch(cotangentRules, op, both, cotangent, cotangent.values.includes(0));
    const ofSquare = isElementwise(node, "mul") && node.inputs[0] === node.inputs[1] ? pullback(0) : undefined;
    node.inputs.forEach((input, i) => wanted[i] && this.send(input, ofSquare ?? pullback(i)));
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
