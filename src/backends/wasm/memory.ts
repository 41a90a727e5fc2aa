// Every buffer has a fixed address, chosen at compile time, so a run allocates nothing.
import { EffigyError } from "../../common/errors.js";
import { broadcastStrides, type Shape, sizeOf, stridesOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { Workspace } from "./workspace.js";

/** Where a tensor's elements are. Slices, transposes and broadcasts are only other views of the same bytes. */
export interface View {
  readonly address: number;
  /** In bytes, for each axis. */
  readonly strides: readonly number[];
}

export interface Segment {
  readonly address: number;
  readonly values: Float64Array | Uint32Array | BigUint64Array;
}

export function denseView(address: number, shape: Shape): View {
  return { address, strides: stridesOf(shape).map((stride) => stride * 8) };
}

/** A view of shape `from`, broadcast to `to`. */
export function stretch({ address, strides }: View, from: Shape, to: Shape): View {
  return { address, strides: broadcastStrides(from, to, strides) };
}

export function isDense({ strides }: View, shape: Shape): boolean {
  return stridesOf(shape).every((stride, axis) => shape[axis] === 1 || strides[axis] === stride * 8);
}

const addressable = 2 ** 32;
const poolLength = 256;
/** In bytes. A shorter buffer is not worth keeping track of. */
const shortestLent = 4096;

export class Memory {
  size: number = 0;
  /** What memory holds before the first run: the data, and the constants of the code. */
  readonly segments: Segment[] = [];
  readonly workspace: Workspace = new Workspace((bytes) => this.reserve(bytes));
  private readonly arrays = new Map<Float64Array, number>();
  private readonly derivedTables = new Map<string, number>();
  private readonly splats = new Map<number | bigint | "-0", number>();
  private pool = { address: 0, values: new BigUint64Array(0), used: 0 };

  /** Long buffers start on a cache line. */
  reserve(bytes: number): number {
    const alignment = bytes >= 256 ? 64 : bytes >= 16 ? 16 : 8;
    const address = Math.ceil(this.size / alignment) * alignment;
    this.size = address + bytes;
    if (this.size <= addressable) return address;
    throw new EffigyError(
      "This model needs more than the 4 GiB that WebAssembly can address. Use fewer rows, or look for an " +
        "intermediate result that broadcasts to a far larger shape than you meant.",
    );
  }

  /** It may hold anything at first, and lasts only until its last reader has run. */
  buffer(shape: Shape): View {
    const bytes = sizeOf(shape) * 8;
    return bytes < shortestLent ? this.ownBuffer(shape) : denseView(this.workspace.take(bytes), shape);
  }

  /** It starts as zeros, and nothing else ever writes to it. */
  ownBuffer(shape: Shape): View {
    return denseView(this.reserve(sizeOf(shape) * 8), shape);
  }

  scalar(value: number): View {
    return { address: this.splatAddress(value), strides: [] };
  }

  constant(node: Tensor): View {
    const { values, shape } = node;
    if (values.length === 1) return denseView(this.splatAddress(values[0]), shape);
    if (!this.arrays.has(values)) this.arrays.set(values, this.place(values));
    return denseView(this.arrays.get(values)!, shape);
  }

  /** The address of data in another form, which is made the first time that `key` is asked for. */
  derived(key: string, make: () => Segment["values"]): number {
    if (!this.derivedTables.has(key)) this.derivedTables.set(key, this.place(make()));
    return this.derivedTables.get(key)!;
  }

  /** Known indices, turned into the 32-bit byte offsets that they stand for. */
  offsets(indices: Tensor, length: number, stride: number): number {
    const { id, size, values } = indices;
    const offsetOf = (index: number): number => (index > 0 ? Math.min(Math.trunc(index), length - 1) : 0) * stride;
    return this.derived(`offsets ${id} ${length} ${stride}`, () => {
      const offsets = new Uint32Array(size);
      for (let i = 0; i < size; i++) offsets[i] = offsetOf(values[i]);
      return offsets;
    });
  }

  /** Where a number, or a bit pattern, lies twice over. */
  splatAddress(value: number | bigint): number {
    const key = Object.is(value, -0) ? "-0" : value;
    if (!this.splats.has(key)) {
      if (this.pool.used === this.pool.values.length) {
        const values = new BigUint64Array(poolLength);
        this.pool = { address: this.place(values), values, used: 0 };
      }
      const { address, values, used } = this.pool;
      if (typeof value === "bigint") values.fill(value, used, used + 2);
      else new Float64Array(values.buffer).fill(value, used, used + 2);
      this.splats.set(key, address + used * 8);
      this.pool.used += 2;
    }
    return this.splats.get(key)!;
  }

  private place(values: Segment["values"]): number {
    const address = this.reserve(values.byteLength);
    this.segments.push({ address, values });
    return address;
  }
}
