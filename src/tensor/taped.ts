// A tensor on a tape is an unknown whose value is at hand. The library treats it as any other unknown, and so behaves
// as it does when compiled; but JavaScript may read it, and branch on what it reads.
import type { Op } from "./primitives.js";
import type { Shape } from "./shape.js";
import type { Tensor } from "./tensor.js";

/** What tensors need of a tape. The tape itself is in autodiff/tape.ts. */
export interface Recorder {
  /** Order of creation. Where tapes meet, the newest records. */
  readonly id: number;
  /** Computes and records a node whose operands are all known or taped. */
  add(node: Tensor): Tensor;
  /** As `add` for an operation on single numbers, which needs no node. Nothing, if an operand is on another tape. */
  addScalar(op: Op<"elementwise" | "formula">, inputs: readonly Tensor[], shape: Shape): Tensor | undefined;
  /** The values in a slot, for JavaScript. */
  read(slot: number): Float64Array;
}

export class Taped {
  readonly kind = "variable";
  readonly tape: Recorder;
  readonly slot: number;

  constructor(tape: Recorder, slot: number) {
    this.tape = tape;
    this.slot = slot;
  }

  get label(): string {
    return "a value being differentiated";
  }
}

/** Whether JavaScript can read it. */
export function hasValue(x: Tensor): boolean {
  return x.isConcrete || x.op instanceof Taped;
}

/** The tape that records an operation on `operands`, unless one of them has no value. */
export function tapeOf(operands: readonly Tensor[]): Recorder | undefined {
  let newest: Recorder | undefined;
  for (let i = 0; i < operands.length; i++) {
    const { op } = operands[i];
    if (op.kind === "constant") continue;
    if (!(op instanceof Taped)) return undefined;
    if (!newest || op.tape.id > newest.id) newest = op.tape;
  }
  return newest;
}
