// A straight line of instructions over numbered slots, each of which is written once and emptied after its last use.
import type * as Core from "@tensorflow/tfjs-core";

/** The loaded module. Nothing here imports it, so that it stays optional. */
export type Tf = typeof Core;
export type DeviceArray = Core.Tensor;

/** What a slot holds: float32 on the device, or float64 on the host. */
export type Held = DeviceArray | Float64Array;

/** Work that pauses whenever it needs values back from the device. */
export type Task<Result> = Generator<DeviceArray, Result, Float64Array>;

export type Instruction = { readonly reads: readonly number[]; readonly writes: readonly number[] } & (
  | { readonly run: (args: Held[]) => Held; readonly task?: undefined }
  | { readonly task: (args: Held[]) => Task<Held[]> }
);

export function release(held: Held | undefined): void {
  if (held && !(held instanceof Float64Array)) held.dispose();
}

/** Those of `instructions` that `outputs` need. */
function needed(instructions: readonly Instruction[], outputs: readonly number[]): Instruction[] {
  const live = new Set(outputs);
  const kept: Instruction[] = [];
  for (const instruction of instructions.toReversed()) {
    if (!instruction.writes.some((slot) => live.has(slot))) continue;
    kept.push(instruction);
    for (const slot of instruction.reads) live.add(slot);
  }
  return kept.reverse();
}

export class Program {
  private readonly constants: (Held | undefined)[] = [];
  private readonly steps: { instruction: Instruction; finished: number[] }[] = [];
  private readonly inputs: readonly number[];
  private readonly outputs: readonly number[];

  /** Whatever depends on no input is computed now, and added to `resident` for the caller to release. */
  constructor(instructions: readonly Instruction[], inputs: number[], outputs: number[], resident: Held[]) {
    this.inputs = inputs;
    this.outputs = outputs;
    const lastUse = new Map<number, number[]>();
    for (const instruction of needed(instructions, outputs)) {
      const { reads, writes } = instruction;
      const args = reads.map((slot) => this.constants[slot]);
      if (!instruction.task && args.every((arg) => arg !== undefined)) {
        resident.push((this.constants[writes[0]] = instruction.run(args)));
        continue;
      }
      const finished: number[] = [];
      this.steps.push({ instruction, finished });
      for (const slot of [...writes, ...reads.filter((read) => lastUse.has(read))]) lastUse.set(slot, finished);
    }
    for (const slot of outputs) lastUse.delete(slot);
    for (const [slot, finished] of lastUse) finished.push(slot);
  }

  /** Borrows the arguments. The results are the caller's to release, and nothing else is left, even by an error. */
  *run(args: readonly Held[]): Task<Held[]> {
    const slots = this.constants.slice();
    const owned = new Set<number>();
    this.inputs.forEach((slot, i) => (slots[slot] = args[i]));
    try {
      for (const { instruction, finished } of this.steps) {
        const operands = instruction.reads.map((slot) => slots[slot]!);
        const results = instruction.task ? yield* instruction.task(operands) : [instruction.run(operands)];
        instruction.writes.forEach((slot, i) => {
          slots[slot] = results[i];
          owned.add(slot);
        });
        for (const slot of finished) {
          release(slots[slot]);
          owned.delete(slot);
          slots[slot] = undefined;
        }
      }
      return this.outputs.map((slot) => (owned.delete(slot) ? slots[slot]! : share(slots[slot]!)));
    } finally {
      for (const slot of owned) release(slots[slot]);
    }
  }
}

/** Another handle on the same memory, to be released separately. */
export function share(held: Held): Held {
  return held instanceof Float64Array ? held : held.clone();
}
