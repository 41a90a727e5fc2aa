// Does many calls of one operation at once.
import { callBatched } from "../../../compiler/batch.js";
import type { Operand } from "../../../compiler/batch-rules.js";
import { variable } from "../../../tensor/apply.js";
import { foldKey, type Key } from "../../../tensor/random/key.js";
import { sizeOf } from "../../../tensor/shape.js";
import type { Tensor } from "../../../tensor/tensor.js";
import { assemble, stackValues } from "./assemble.js";
import type { Call, Operation, Tape } from "./tape.js";
import type { Block } from "./values.js";

/** The rows of `stacked` as an operand. A first axis of length 1 is one value for all of them. */
export function operandOf(stacked: Tensor): Operand {
  const batched = stacked.shape[0] !== 1;
  return { value: batched ? stacked : stacked.reshape(stacked.shape.slice(1)), batched };
}

export function runRows(operation: Operation, operands: readonly Operand[], count: number, key: Key): Operand {
  const inputs = operands.map(({ value, batched }) =>
    batched ? variable(value.shape.slice(1), "a value inside a loop") : value,
  );
  const output = operation.run(inputs, key);
  if (count === 1) return { value: output, batched: false };
  return callBatched({ inputs, outputs: [output] }, operands, count)[0];
}

export class Batcher {
  readonly tape: Tape;
  private readonly key: Key;
  private keysGiven = 0;

  constructor(tape: Tape, key: Key) {
    this.tape = tape;
    this.key = key;
  }

  keyFor({ isRandom }: Operation): Key {
    return isRandom ? foldKey(this.key, this.keysGiven++) : this.key;
  }

  operand(stacked: Block): Operand {
    const batched = stacked.shape[0] !== 1;
    return { value: assemble(this.tape, batched ? stacked : stacked.reshape(stacked.shape.slice(1))), batched };
  }

  /** For calls of one operation, none of which needs another. */
  run(calls: readonly Call[]): void {
    const [{ operation, args }] = calls;
    const columns = args.map((_, k) => calls.map((call) => call.args[k]));
    const operands = columns.map((column) => this.operand(stackValues(column, [calls.length])));
    const { value, batched } = runRows(operation, operands, calls.length, this.keyFor(operation));
    const size = batched ? sizeOf(operation.shape) : 0;
    calls.forEach((call, row) => {
      call.table = value;
      call.offset = row * size;
    });
  }
}
