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

/** The distinct rows of some arguments, and which of them each row is, if there are at most half as many. */
function findRepeats(columns: readonly Block[], count: number): { firsts: number[]; rows: Int32Array } | undefined {
  const parts = columns
    .filter(({ shape }) => shape[0] > 1)
    .flatMap(({ numbers, addresses }) => (addresses ? [numbers, addresses] : [numbers]));
  if (count < 16 || parts.length === 0) return undefined;
  const [firsts, rows, byHash] = [[] as number[], new Int32Array(count), new Map<number, number>()];
  const areEqual = (a: number, b: number): boolean =>
    parts.every((part) => {
      const width = part.length / count;
      for (let i = 0; i < width; i++) if (!Object.is(part[a * width + i], part[b * width + i])) return false;
      return true;
    });
  for (let row = 0; row < count && firsts.length <= count / 2; row++) {
    let hash = 0;
    for (const part of parts) {
      const width = part.length / count;
      for (let i = row * width; i < (row + 1) * width; i++)
        hash = (Math.imul(hash, 0x2c1b3c6d) + ((part[i] * 4093) | 0)) | 0;
    }
    const earlier = byHash.get(hash);
    if (earlier !== undefined && areEqual(firsts[earlier], row)) rows[row] = earlier;
    else byHash.set(hash, (rows[row] = firsts.push(row) - 1));
  }
  return firsts.length <= count / 2 ? { firsts, rows } : undefined;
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
    const stack = (some: readonly Call[]): Block[] =>
      args.map((_, k) =>
        stackValues(
          some.map((call) => call.args[k]),
          [some.length],
        ),
      );
    let columns = stack(calls);
    const repeats = operation.isCostly ? findRepeats(columns, calls.length) : undefined;
    if (repeats) columns = stack(repeats.firsts.map((row) => calls[row]));
    const operands = columns.map((column) => this.operand(column));
    const { value, batched } = runRows(operation, operands, (repeats?.firsts ?? calls).length, this.keyFor(operation));
    const size = batched ? sizeOf(operation.shape) : 0;
    calls.forEach((call, row) => {
      call.table = value;
      call.offset = (repeats?.rows[row] ?? row) * size;
    });
  }
}
