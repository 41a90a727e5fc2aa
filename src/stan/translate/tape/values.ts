// What a Stan expression evaluates to while a program is translated. Each element is a number, or else the address of
// a result on the tape. Indexing and assignment only move addresses, so they leave nothing behind in the graph.
import { constant, scalar } from "../../../tensor/apply.js";
import { type Shape, sizeOf } from "../../../tensor/shape.js";
import type { Tensor } from "../../../tensor/tensor.js";

/** A number that depends on a parameter, or on a draw that is yet to be made. */
export class Cell {
  readonly address: number;

  constructor(address: number) {
    this.address = address;
  }
}

export type Scalar = number | Cell;

/** A vector, matrix or array, row by row. */
export class Block {
  readonly shape: Shape;
  /** Zero where the element is unknown. */
  readonly numbers: Float64Array;
  /** Zero where the element is known. */
  addresses: Float64Array | undefined;
  /** Set once something keeps it. From then on a variable must copy it before writing. */
  shared: boolean = false;

  constructor(shape: Shape, numbers: Float64Array = new Float64Array(sizeOf(shape)), addresses?: Float64Array) {
    this.shape = shape;
    this.numbers = numbers;
    this.addresses = addresses;
  }

  get size(): number {
    return this.numbers.length;
  }

  get(offset: number): Scalar {
    const address = this.addresses?.[offset];
    return address ? new Cell(address) : this.numbers[offset];
  }

  set(offset: number, value: Scalar): void {
    if (typeof value === "number") {
      this.numbers[offset] = value;
      if (this.addresses) this.addresses[offset] = 0;
    } else {
      this.numbers[offset] = 0;
      (this.addresses ??= new Float64Array(this.size))[offset] = value.address;
    }
  }

  /** Writes all the elements of `value`, from `offset` on. */
  put(offset: number, value: Dense): void {
    if (!(value instanceof Block)) return this.set(offset, value);
    this.numbers.set(value.numbers, offset);
    if (value.addresses) (this.addresses ??= new Float64Array(this.size)).set(value.addresses, offset);
    else this.addresses?.fill(0, offset, offset + value.size);
  }

  /** The elements at `offsets`, laid out in `shape`. */
  pick(offsets: ArrayLike<number>, shape: Shape): Block {
    const picked = new Block(shape);
    for (let i = 0; i < offsets.length; i++) {
      const address = this.addresses?.[offsets[i]];
      if (address) (picked.addresses ??= new Float64Array(offsets.length))[i] = address;
      else picked.numbers[i] = this.numbers[offsets[i]];
    }
    return picked;
  }

  copy(): Block {
    return new Block(this.shape, this.numbers.slice(), this.addresses?.slice());
  }

  reshape(shape: Shape): Block {
    return keep(new Block(shape, keep(this).numbers, this.addresses));
  }
}

/** Anything but a tuple. */
export type Dense = Scalar | Block;
/** An array of tuples is a tuple of arrays. */
export type Tree<Leaf> = Leaf | Tree<Leaf>[];
export type Value = Tree<Dense>;

export function mapLeaves<From, To>(tree: Tree<From>, f: (leaf: From) => To): Tree<To> {
  return Array.isArray(tree) ? tree.map((part) => mapLeaves(part, f)) : f(tree);
}

export function leavesOf<Leaf>(tree: Tree<Leaf>): Leaf[] {
  return Array.isArray(tree) ? tree.flatMap((part) => leavesOf(part)) : [tree];
}

export function keep<T extends Dense>(value: T): T {
  if (value instanceof Block) value.shared = true;
  return value;
}

const noAxes: Shape = [];

export function shapeOf(value: Dense): Shape {
  return value instanceof Block ? value.shape : noAxes;
}

export function countOf(value: Dense): number {
  return value instanceof Block ? value.size : 1;
}

export function elementAt(value: Dense, offset: number): Scalar {
  return value instanceof Block ? value.get(offset) : value;
}

/** Zero if the element is known. */
export function addressAt(value: Dense, offset: number): number {
  return typeof value === "number" ? 0 : value instanceof Cell ? value.address : (value.addresses?.[offset] ?? 0);
}

export function isKnown(value: Value): boolean {
  if (typeof value === "number") return true;
  if (value instanceof Block) return !value.addresses?.some((address) => address !== 0);
  return Array.isArray(value) && value.every(isKnown);
}

/** Whether two values are sure to be equal. Blocks are compared by identity. */
export function isSame(a: Dense, b: Dense): boolean {
  return a instanceof Cell && b instanceof Cell ? a.address === b.address : Object.is(a, b);
}

/** A block without axes is a scalar. */
export function settle(block: Block): Dense {
  return block.shape.length === 0 ? block.get(0) : block;
}

/** The elements of all the values, end to end. */
export function join(values: readonly Dense[], shape?: Shape): Block {
  const joined = new Block(shape ?? [values.reduce<number>((size, value) => size + countOf(value), 0)]);
  let offset = 0;
  for (const value of values) {
    joined.put(offset, value);
    offset += countOf(value);
  }
  return joined;
}

/** For a known value. The tensor shares its memory. */
export function toTensor(value: Dense): Tensor {
  return value instanceof Block ? constant(value.numbers, value.shape) : scalar(value as number);
}

export function fromTensor(known: Tensor): Dense {
  return known.rank === 0 ? known.item() : keep(new Block(known.shape, known.values));
}
