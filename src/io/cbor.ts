// The part of CBOR (RFC 8949) that plain data needs, with the typed arrays of RFC 8746. It is written here because a
// fit may be larger than any one buffer: typed arrays go out as views, and come in straight from their source.
import { describeValue, EffigyError } from "../common/errors.js";

export const maxDepth = 100;

const major = { natural: 0, negative: 1, bytes: 2, text: 3, array: 4, record: 5, tag: 6, simple: 7 } as const;
const simpleValues: readonly unknown[] = [false, true, null, undefined];
const firstSimple = 20;
const float64 = 0xfb;
const mapTag = 259;

/** By tag. All are little-endian, as is every machine that runs our WebAssembly. */
const typedArrays = {
  64: Uint8Array,
  69: Uint16Array,
  70: Uint32Array,
  71: BigUint64Array,
  72: Int8Array,
  77: Int16Array,
  78: Int32Array,
  79: BigInt64Array,
  85: Float32Array,
  86: Float64Array,
};

const blockSize = 1 << 16;
const pieceSize = 1 << 24;

/** Views of an array's bytes. One view could not span more than 4 GB. */
function* piecesOf({ buffer, byteOffset, byteLength }: ArrayBufferView): Generator<Uint8Array> {
  for (let at = 0; at < byteLength; at += pieceSize)
    yield new Uint8Array(buffer, byteOffset + at, Math.min(pieceSize, byteLength - at));
}

class Encoder {
  readonly chunks: Uint8Array[] = [];
  private block = new Uint8Array(blockSize);
  private view = new DataView(this.block.buffer);
  private used = 0;
  private readonly text = new TextEncoder();
  private readonly path: unknown[] = [];

  flush(): void {
    if (this.used > 0) this.chunks.push(this.block.slice(0, this.used));
    this.used = 0;
  }

  value(value: unknown): void {
    if (typeof value === "number") return this.number(value);
    if (typeof value === "string") return this.bytes(major.text, this.text.encode(value));
    if (simpleValues.includes(value)) return this.head(major.simple, firstSimple + simpleValues.indexOf(value));
    if (Array.isArray(value)) {
      this.head(major.array, value.length);
      for (let i = 0; i < value.length; i++) this.member(i, value[i]);
    } else if (value instanceof Map) {
      this.head(major.tag, mapTag);
      this.entries([...value]);
    } else if (ArrayBuffer.isView(value)) {
      // By name, since an array from another realm is no instance of our classes.
      const name = (value as Uint8Array)[Symbol.toStringTag];
      const [tag] = Object.entries(typedArrays).find(([, type]) => type.name === name) ?? this.refuse(value);
      this.head(major.tag, Number(tag));
      this.bytes(major.bytes, value);
    } else {
      const prototype: unknown = typeof value === "object" ? Object.getPrototypeOf(value) : this.refuse(value);
      if (prototype !== null && Object.getPrototypeOf(prototype) !== null) this.refuse(value);
      this.entries(Object.entries(value as object));
    }
  }

  private refuse(value: unknown): never {
    const what = typeof value === "object" ? `a ${value?.constructor?.name}` : describeValue(value);
    const where = this.path.length > 0 ? ` at ${this.path.join(".")}` : "";
    throw new EffigyError(`Only plain data can be stored, but there is ${what}${where}.`);
  }

  private entries(entries: readonly (readonly [unknown, unknown])[]): void {
    this.head(major.record, entries.length);
    for (const [key, value] of entries) {
      this.member(key, key);
      this.member(key, value);
    }
  }

  private member(key: unknown, value: unknown): void {
    if (this.path.push(key) > maxDepth)
      throw new EffigyError(`Data that contain themselves, or are nested over ${maxDepth} deep, cannot be stored.`);
    this.value(value);
    this.path.pop();
  }

  private reserve(length: number): number {
    if (this.used + length > blockSize) this.flush();
    return (this.used += length) - length;
  }

  private number(value: number): void {
    if (Number.isSafeInteger(value) && !Object.is(value, -0))
      return value >= 0 ? this.head(major.natural, value) : this.head(major.negative, -1 - value);
    const at = this.reserve(9);
    this.block[at] = float64;
    // NaN has many bit patterns, and equal values should give equal bytes.
    if (Number.isNaN(value)) this.view.setBigUint64(at + 1, 0x7ff8n << 48n);
    else this.view.setFloat64(at + 1, value);
  }

  private head(type: number, argument: number): void {
    const width = argument < 24 ? 0 : argument < 2 ** 8 ? 1 : argument < 2 ** 16 ? 2 : argument < 2 ** 32 ? 4 : 8;
    const at = this.reserve(1 + width);
    this.block[at] = (type << 5) | (width === 0 ? argument : 24 + Math.log2(width));
    for (let i = width, rest = argument; i > 0; i--, rest = Math.floor(rest / 256)) this.block[at + i] = rest % 256;
  }

  private bytes(type: number, array: ArrayBufferView): void {
    this.head(type, array.byteLength);
    for (const piece of piecesOf(array)) {
      if (piece.length < blockSize) this.block.set(piece, this.reserve(piece.length));
      else {
        this.flush();
        this.chunks.push(piece);
      }
    }
  }
}

/** The larger chunks are views of `value`'s own typed arrays. */
export function encodeCbor(value: unknown): Uint8Array[] {
  const encoder = new Encoder();
  encoder.value(value);
  encoder.flush();
  return encoder.chunks;
}

/** Fills `target` with the bytes from `position` on. */
export type ReadAt = (target: Uint8Array, position: number) => void;

class Decoder {
  private readonly block = new Uint8Array(blockSize);
  private readonly view = new DataView(this.block.buffer);
  private blockStart = 0;
  private blockEnd = 0;
  private readonly text = new TextDecoder("utf-8", { ignoreBOM: true });
  private readonly read: ReadAt;
  private readonly end: number;
  position: number;

  constructor(read: ReadAt, start: number, end: number) {
    this.read = read;
    this.position = start;
    this.end = end;
  }

  value(depth: number): unknown {
    if (depth > maxDepth) this.refuse(`values are nested over ${maxDepth} deep`);
    const first = this.block[this.take(1)];
    if (first === float64) return this.view.getFloat64(this.take(8));
    const argument = this.argument(first);
    switch (first >> 5) {
      case major.natural:
        return argument;
      case major.negative:
        return -1 - argument;
      case major.text:
        return this.text.decode(this.filled(new Uint8Array(this.within(argument))));
      case major.array:
        return this.repeat(argument, () => this.value(depth + 1));
      case major.record: {
        const entries = this.entries(argument, depth);
        if (entries.some(([key]) => typeof key !== "string")) this.refuse("a field's name is not text");
        // This defines own properties, so a field named __proto__ is only a field.
        return Object.fromEntries(entries);
      }
      case major.tag:
        return argument === mapTag ? new Map(this.entries(this.expect(major.record), depth)) : this.typed(argument);
    }
    const simple = first - ((major.simple << 5) | firstSimple);
    return simple in simpleValues ? simpleValues[simple] : this.refuse("a value is of no known type");
  }

  refuse(fault: string): never {
    throw new EffigyError(`It is damaged: ${fault}, near byte ${this.position}.`);
  }

  /** Nothing is allocated for a length that the bytes left could not fill. */
  private within(length: number): number {
    return length <= this.end - this.position ? length : this.refuse("a value runs past the end");
  }

  /** Moves past `length` bytes, and returns their place in the block. */
  private take(length: number): number {
    if (this.position + this.within(length) > this.blockEnd) {
      this.blockStart = this.position;
      this.blockEnd = Math.min(this.end, this.position + blockSize);
      this.read(this.block.subarray(0, this.blockEnd - this.blockStart), this.blockStart);
    }
    return (this.position += length) - length - this.blockStart;
  }

  private argument(first: number): number {
    const code = first & 31;
    if (code < 24) return code;
    if (code > 27) this.refuse("a value has no stated length");
    const width = 1 << (code - 24);
    const at = this.take(width);
    let argument = 0;
    for (let i = 0; i < width; i++) argument = argument * 256 + this.block[at + i];
    return argument;
  }

  private expect(type: number): number {
    const first = this.block[this.take(1)];
    return first >> 5 === type ? this.argument(first) : this.refuse("a tag is on the wrong type of value");
  }

  private repeat<T>(count: number, next: () => T): T[] {
    const items: T[] = [];
    for (let left = this.within(count); left > 0; left--) items.push(next());
    return items;
  }

  private entries(count: number, depth: number): [unknown, unknown][] {
    return this.repeat(count, () => [this.value(depth + 1), this.value(depth + 1)]);
  }

  private typed(tag: number): ArrayBufferView {
    const type = typedArrays[tag as keyof typeof typedArrays] ?? this.refuse(`the tag ${tag} is unknown`);
    const length = this.within(this.expect(major.bytes)) / type.BYTES_PER_ELEMENT;
    return Number.isInteger(length) ? this.filled(new type(length)) : this.refuse("an array ends inside a number");
  }

  private filled<T extends ArrayBufferView>(array: T): T {
    for (const piece of piecesOf(array)) {
      if (piece.length < blockSize) {
        const at = this.take(piece.length);
        piece.set(this.block.subarray(at, at + piece.length));
      } else {
        this.read(piece, this.position);
        this.position += piece.length;
      }
    }
    return array;
  }
}

/** The one value that lies from byte `start` up to `end`. */
export function decodeCbor(read: ReadAt, start: number, end: number): unknown {
  const decoder = new Decoder(read, start, end);
  const value = decoder.value(0);
  return decoder.position === end ? value : decoder.refuse("more follows its contents");
}
