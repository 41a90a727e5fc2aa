// The record of an eager computation, for functions whose course depends on their values (Smeding and Vákár 2023).
// Each result gets the next slot, so operands always come earlier and one sweep down the slots visits each once.
// Operations on single numbers live wholly in typed arrays. The others keep their tensors beside them.
import { constant, record, scalar, uniformValue } from "../tensor/apply.js";
import { evaluateNode } from "../tensor/evaluate.js";
import { scalarProgram } from "../tensor/evaluate-scalar.js";
import { type Op, type ScalarFunction, scalarFunctions } from "../tensor/primitives.js";
import type { Shape } from "../tensor/shape.js";
import type { DerivedKind } from "../tensor/shape-rules.js";
import { type Recorder, Taped } from "../tensor/taped.js";
import { Tensor } from "../tensor/tensor.js";

export type ScalarOp = Op<"elementwise" | "formula">;

/** What a slot holds. A code from 0 up is the place of a scalar operation in `Tape.scalarOps`. */
export const slotCodes = { input: -1, constant: -2, element: -3, general: -4 } as const;
/** Each slot has a code and up to three operands. An `element` has a vector's slot and a place in it. */
export const slotWidth = 4;

/** An operation that is not on single numbers. */
export interface GeneralEntry {
  /** As it was applied, to taped and known operands. */
  readonly node: Tensor;
  /** The same operation on their values. */
  readonly known: Tensor;
}

const none: readonly never[] = [];
let nextId = 0;
let seal: { below: number; error: () => Error } | undefined;

/** Runs `f`, during which it is an error to read any tape that exists already. */
export function withTapesSealed<T>(f: () => T, error: () => Error): T {
  const outer = seal;
  seal = { below: nextId, error };
  try {
    return f();
  } finally {
    seal = outer;
  }
}

export class Tape implements Recorder {
  readonly id: number = nextId++;
  length: number = 0;
  slots: Int32Array = new Int32Array(64 * slotWidth);
  /** The value in each slot that holds one number. */
  numbers: Float64Array = new Float64Array(64);
  /** The values in the other slots. */
  readonly arrays = new Map<number, Float64Array>();
  readonly entries = new Map<number, GeneralEntry>();
  readonly scalarOps: ScalarOp[] = [];
  /** The slots that JavaScript has read, in order. */
  readonly reads: number[] = [];
  /** Whether any operand was on another tape, whose derivatives must then pass through this one's. */
  isNested: boolean = false;
  private readonly codes = new Map<unknown, number>();
  private readonly functions: ScalarFunction[] = [];
  private readonly loops = new Map<Tensor, number>();
  /** The inputs that stand for tensors on older tapes. */
  private readonly outer: Tensor[] = [];

  /** A tensor with the values of `x`, in which derivatives can be taken. */
  input(x: Tensor): Tensor {
    if (x.op instanceof Taped) this.meet(x);
    return this.tensorAt(this.store(this.push(slotCodes.input), valuesOf(x)), x.shape);
  }

  owns({ op }: Tensor): boolean {
    return op instanceof Taped && op.tape === this;
  }

  read(slot: number): Float64Array {
    if (seal && this.id < seal.below) throw seal.error();
    this.reads.push(slot);
    // What is read here may come from any of them.
    for (const { op } of this.outer.splice(0)) (op as Taped).tape.read((op as Taped).slot);
    return this.peek(slot);
  }

  /** The values in a slot, for code that does not let them steer the computation. */
  peek(slot: number): Float64Array {
    return this.arrays.get(slot) ?? this.numbers.slice(slot, slot + 1);
  }

  add(node: Tensor): Tensor {
    const { op, inputs, shape } = node;
    if (op.kind === "result") return this.addResult(node);
    const isScalar = node.size === 1 && (op.kind === "elementwise" || op.kind === "formula");
    const result = isScalar && this.addScalar(op, inputs, shape);
    if (result) return result;
    const [first] = inputs;
    // Values are stored flat, so another shape needs no slot of its own.
    if (op.kind === "reshape") return new Tensor(first.op, none, shape);
    if (op.kind === "slice" && node.size === 1 && first.size === first.shape[op.axis]) {
      const slot = this.push(slotCodes.element, slotOf(first), op.start);
      this.numbers[slot] = this.peek(slotOf(first))[op.start];
      return this.tensorAt(slot, shape);
    }
    const known = this.onValues(node);
    return this.tensorAt(this.store(this.addGeneral(node, known), evaluateNode(known)), shape);
  }

  addScalar(op: ScalarOp, inputs: readonly Tensor[], shape: Shape): Tensor | undefined {
    if (!this.areScalarOperands(inputs)) return undefined;
    const a = this.operandSlot(inputs[0]);
    const b = inputs.length > 1 ? this.operandSlot(inputs[1]) : -1;
    const c = inputs.length > 2 ? this.operandSlot(inputs[2]) : -1;
    const code = this.codeOf(op);
    const slot = this.push(code, a, b, c);
    const { numbers } = this;
    numbers[slot] = this.functions[code](numbers[a], numbers[b < 0 ? a : b], numbers[c < 0 ? a : c]);
    return this.tensorAt(slot, shape);
  }

  /** Calls `visit` with each slot that `slot` was computed from. */
  eachOperand(slot: number, visit: (operand: number) => void): void {
    const at = slot * slotWidth;
    const code = this.slots[at];
    for (let k = 1; k <= (code === slotCodes.element ? 1 : 3) && this.slots[at + k] >= 0; k++)
      visit(this.slots[at + k]);
    if (code !== slotCodes.general) return;
    for (const input of this.entries.get(slot)!.node.inputs) if (this.owns(input)) visit(slotOf(input));
  }

  /** A test of whether a tensor's values reached any of the slots that were `read`, by whatever path. */
  influencing(read: readonly number[] = this.reads): (x: Tensor) => boolean {
    if (read.length === 0) return () => false;
    const reached = new Uint8Array(this.length);
    const mark = (slot: number): void => void (reached[slot] = 1);
    read.forEach(mark);
    for (let slot = this.length - 1; slot >= 0; slot--) if (reached[slot]) this.eachOperand(slot, mark);
    return (x) => this.owns(x) && reached[slotOf(x)] === 1;
  }

  private areScalarOperands(inputs: readonly Tensor[]): boolean {
    for (let i = 0; i < inputs.length; i++) if (!inputs[i].isConcrete && !this.owns(inputs[i])) return false;
    return inputs.length < slotWidth;
  }

  private codeOf(op: ScalarOp): number {
    const identity = op.kind === "elementwise" ? op.name : op.formula;
    const code = this.codes.get(identity);
    if (code !== undefined) return code;
    this.codes.set(identity, this.functions.push(functionOf(op)) - 1);
    return this.scalarOps.push(op) - 1;
  }

  private operandSlot(x: Tensor): number {
    x.used = true;
    if (x.op instanceof Taped) return x.op.slot;
    const slot = this.push(slotCodes.constant);
    this.numbers[slot] = uniformValue(x)!;
    return slot;
  }

  /** A loop takes one slot, and each of its results that is asked for takes another. */
  private addResult(node: Tensor): Tensor {
    const [loop] = node.inputs;
    if (!this.loops.has(loop)) this.loops.set(loop, this.addGeneral(loop, this.onValues(loop)));
    const loopSlot = this.loops.get(loop)!;
    const known = record(node.op as Op<"result">, [this.entries.get(loopSlot)!.known]);
    return this.tensorAt(this.store(this.addGeneral(node, known, loopSlot), evaluateNode(known)), node.shape);
  }

  private addGeneral(node: Tensor, known: Tensor, loopSlot: number = -1): number {
    const slot = this.push(slotCodes.general, loopSlot);
    this.entries.set(slot, { node, known });
    return slot;
  }

  private onValues({ op, inputs, shape }: Tensor): Tensor {
    for (const input of inputs) if (!input.isConcrete && !this.owns(input)) this.meet(input);
    return new Tensor(op as Op<DerivedKind>, inputs.map(untaped), shape);
  }

  private meet(outer: Tensor): void {
    this.isNested = true;
    this.outer.push(outer);
  }

  private push(code: number, a: number = -1, b: number = -1, c: number = -1): number {
    if (this.length === this.numbers.length) this.grow();
    const { slots } = this;
    const at = this.length * slotWidth;
    slots[at] = code;
    slots[at + 1] = a;
    slots[at + 2] = b;
    slots[at + 3] = c;
    return this.length++;
  }

  private grow(): void {
    const [slots, numbers] = [new Int32Array(4 * this.slots.length), new Float64Array(4 * this.numbers.length)];
    slots.set(this.slots);
    numbers.set(this.numbers);
    [this.slots, this.numbers] = [slots, numbers];
  }

  private store(slot: number, values: Float64Array): number {
    if (values.length === 1) this.numbers[slot] = values[0];
    else this.arrays.set(slot, values);
    return slot;
  }

  private tensorAt(slot: number, shape: Shape): Tensor {
    return new Tensor(new Taped(this, slot), none, shape);
  }
}

function functionOf(op: ScalarOp): ScalarFunction {
  if (op.kind === "elementwise") return scalarFunctions[op.name];
  const { inputs, run } = scalarProgram(op.formula.graph());
  return (a, b, c) => {
    for (let k = 0; k < inputs.length; k++) inputs[k] = k === 0 ? a : k === 1 ? b : c;
    return run();
  };
}

export function slotOf(x: Tensor): number {
  return (x.op as Taped).slot;
}

function valuesOf(x: Tensor): Float64Array {
  return x.op instanceof Taped ? (x.op.tape as Tape).peek(x.op.slot) : x.values;
}

/** The values of `x` as a plain tensor. It does not count as a read. */
export function untaped(x: Tensor): Tensor {
  if (!(x.op instanceof Taped)) return x;
  return x.rank === 0 ? scalar((x.op.tape as Tape).numbers[x.op.slot]) : constant(valuesOf(x), x.shape);
}

/** The value of a scalar, taped or not. It does not count as a read. */
export function numberOf(x: Tensor): number {
  return x.op instanceof Taped ? (x.op.tape as Tape).numbers[x.op.slot] : uniformValue(x)!;
}
