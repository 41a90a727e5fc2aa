// The record of the work that depends on parameters. It is flat, like the tape of Stan's own autodiff, but is made only
// once, and each call remembers the place in the source that it came from, so that loops can be put together again.
import { EffigyError } from "../../../common/errors.js";
import type { Key } from "../../../tensor/random/key.js";
import { type Shape, sizeOf } from "../../../tensor/shape.js";
import type { Tensor } from "../../../tensor/tensor.js";
import { Block, Cell, type Dense, keep } from "./values.js";

/** What one place in the source computes. All its calls have arguments of the same shapes. */
export interface Operation {
  readonly shape: Shape;
  /** Computes one call. */
  run(args: readonly Tensor[], key: Key): Tensor;
  readonly isRandom?: boolean;
  /** Whether it costs more than looking its result up, so that calls with the same arguments should share one. */
  readonly isCostly?: boolean;
  /** 1 for the sum of two scalars, and −1 for their difference. */
  readonly sign?: number;
  /** Whether it is linear in all its arguments together, as a sum is, in each alone, or in the first, as a ratio is. */
  readonly linear?: "in all" | "in each" | "in the first";
}

export class Call {
  operation: Operation;
  args: readonly Dense[];
  /** Of the first element of its result. */
  readonly address: number;

  // The rest belongs to the pass that is under way. Maps with a million keys would be many times slower.
  /** The last search that reached it, and how often. */
  search: number = 0;
  uses: number = 0;
  /** Its place in a recurrence. */
  step: number = 0;
  stage: number = 0;
  row: number = 0;
  /** The tensor that holds its result, and where. */
  table: Tensor | undefined = undefined;
  offset: number = 0;

  constructor(operation: Operation, args: readonly Dense[], address: number) {
    this.operation = operation;
    this.args = args;
    this.address = address;
  }
}

/** Beyond these, the tape would outgrow the heap. */
const mostAddresses = 50_000_000;
const mostCalls = 8_000_000;

export class Tape {
  /** Address 0 means a known value, and has no owner. */
  private readonly owners: Call[] = [undefined as never];
  private calls = 0;
  private searches = 0;

  /** The address that the next result will have. */
  get end(): number {
    return this.owners.length;
  }

  ownerOf(address: number): Call {
    return this.owners[address];
  }

  record(operation: Operation, args: readonly Dense[]): Dense {
    const { shape } = operation;
    const [size, address] = [sizeOf(shape), this.end];
    if (address + size > mostAddresses || ++this.calls > mostCalls) {
      throw new EffigyError(
        "Too much of the work depends on the parameters: over 8 million operations, or 50 million values. " +
          "Move work on data alone to transformed data, or write loops as matrix operations.",
      );
    }
    for (const arg of args) keep(arg);
    const call = new Call(operation, args, address);
    for (let i = 0; i < size; i++) this.owners.push(call);
    if (shape.length === 0) return new Cell(address);
    const addresses = new Float64Array(size);
    for (let i = 0; i < size; i++) addresses[i] = address + i;
    return new Block(shape, undefined, addresses);
  }

  /** An unknown value, which stands for the tensor that `source` gives when the tape becomes a graph. */
  input(shape: Shape, source: () => Tensor): Dense {
    return this.record({ shape, run: source }, []);
  }

  /** Visits the calls that `value` holds results of. Neighbours from one call count once. */
  eachSource(value: Dense, visit: (source: Call) => void): void {
    if (value instanceof Cell) return visit(this.owners[value.address]);
    if (typeof value === "number" || !value.addresses) return;
    let last: Call | undefined;
    for (const address of value.addresses) {
      const source = this.owners[address];
      if (source && (source !== last || source.operation.sign)) visit((last = source));
    }
  }

  /** The calls from address `first` on that `roots` need, in order, with their `uses` counted. */
  needed(roots: readonly Dense[], first: number = 1): Call[] {
    const search = ++this.searches;
    const found: Call[] = [];
    const reach = (call: Call): void => {
      if (call.address < first) return;
      if (call.search !== search) {
        [call.search, call.uses] = [search, 0];
        found.push(call);
      }
      call.uses++;
    };
    const seen = new Set<Block>();
    const read = (value: Dense): void => {
      if (!isLong(value) || seen.size < seen.add(value).size) this.eachSource(value, reach);
    };
    roots.forEach(read);
    for (const call of found) call.args.forEach(read);
    return found.sort((a, b) => a.address - b.address);
  }
}

/** Whether a value is worth remembering rather than reading again: a loop may pass the same one to every call. */
export function isLong(value: Dense): value is Block {
  return value instanceof Block && value.size > 32;
}
