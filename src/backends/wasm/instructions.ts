// The WebAssembly instructions that we emit, as functions from operand code to code.
// Encodings are those of the WebAssembly 2.0 core specification, section 5.4.

/** Bytes, nested as they were composed. */
export type Code = number | readonly Code[];

export const types = { i32: 0x7f, f64: 0x7c, v128: 0x7b } as const;
export type ValueType = keyof typeof types;

export function unsigned(value: number): Code {
  return value < 128 ? value : [(value % 128) + 128, unsigned(Math.floor(value / 128))];
}

function signed(value: number): Code {
  return value >= -64 && value < 64 ? value & 127 : [(value & 127) + 128, signed(value >> 7)];
}

type Operator = (...operands: Code[]) => Code;

function operator(opcode: Code): Operator {
  return (...operands) => [operands, opcode];
}

function simd(opcode: number): Operator {
  return operator([0xfd, unsigned(opcode)]);
}

/** A place in memory: an address computed at run time, plus a fixed offset. */
export type Place = readonly [base: Code, offset: number];

function access(opcode: Code, lane: Code = []): (place: Place, value?: Code) => Code {
  return ([base, offset], value = []) => [base, value, opcode, 0, unsigned(offset), lane];
}

export const i32 = {
  const: (value: number): Code => [0x41, signed(value | 0)],
  load: access(0x28),
  eqz: operator(0x45),
  ne: operator(0x47),
  lt: operator(0x48),
  ltUnsigned: operator(0x49),
  add: operator(0x6a),
  sub: operator(0x6b),
  mul: operator(0x6c),
  and: operator(0x71),
  /** Saturating: NaN and negative numbers give 0. */
  fromF64: operator([0xfc, 0x03]),
};

export const f64 = {
  const: (value: number): Code => [0x44, [...new Uint8Array(Float64Array.of(value).buffer)]],
  load: access(0x2b),
  store: access(0x39),
  eq: operator(0x61),
  gt: operator(0x64),
  neg: operator(0x9a),
  sqrt: operator(0x9f),
  add: operator(0xa0),
  sub: operator(0xa1),
  mul: operator(0xa2),
  div: operator(0xa3),
  min: operator(0xa4),
  max: operator(0xa5),
  fromI32: operator(0xb8),
};

export const v128 = {
  zero: [0xfd, 0x0c, Array<number>(16).fill(0)] as Code,
  load: access([0xfd, 0x00]),
  loadSplat: access([0xfd, 0x0a]),
  loadLow: access([0xfd, 0x5d]),
  loadHigh: access([0xfd, 0x57], 1),
  store: access([0xfd, 0x0b]),
  storeLow: access([0xfd, 0x5b], 0),
  storeHigh: access([0xfd, 0x5b], 1),
  not: simd(0x4d),
  and: simd(0x4e),
  /** The first operand, cleared where the second is set. */
  andNot: simd(0x4f),
  or: simd(0x50),
  /** Operands: where set, where clear, mask. */
  select: simd(0x52),
  anyTrue: simd(0x53),
  /** One lane of `a`, then the same lane of `b`. */
  zip: (a: Code, b: Code, lane: number): Code => [
    a,
    b,
    0xfd,
    0x0d,
    [0, 16].map((first) => Array.from({ length: 8 }, (_, i) => first + 8 * lane + i)),
  ],
};

export const f64x2 = {
  splat: simd(0x14),
  low: operator([0xfd, 0x21, 0]),
  high: operator([0xfd, 0x21, 1]),
  eq: simd(0x47),
  ne: simd(0x48),
  lt: simd(0x49),
  le: simd(0x4b),
  floor: simd(0x75),
  abs: simd(0xec),
  neg: simd(0xed),
  sqrt: simd(0xef),
  add: simd(0xf0),
  sub: simd(0xf1),
  mul: simd(0xf2),
  div: simd(0xf3),
  min: simd(0xf4),
  max: simd(0xf5),
  /** One machine instruction each, but they pass on a NaN only from the first operand. */
  fastMin: simd(0xf6),
  fastMax: simd(0xf7),
};

export const i64x2 = {
  allTrue: simd(0xc3),
  /** The low 32 bits of a lane. */
  lowWord: (a: Code, lane: number): Code => [a, 0xfd, 0x1b, 2 * lane],
  shl: (a: Code, bits: number): Code => [a, i32.const(bits), 0xfd, unsigned(0xcb)],
  shr: (a: Code, bits: number): Code => [a, i32.const(bits), 0xfd, unsigned(0xcd)],
  add: simd(0xce),
  sub: simd(0xd1),
};

/** Operands: if true, if false, condition. */
export const select: Operator = operator(0x1b);

export function call(index: number, ...args: Code[]): Code {
  return [args, 0x10, unsigned(index)];
}

export function when(condition: Code, body: Code): Code {
  return [condition, 0x04, 0x40, body, 0x0b];
}

export function doWhile(body: Code, condition: Code): Code {
  return [0x03, 0x40, body, condition, 0x0d, 0, 0x0b];
}

export function fixed(address: number): Place {
  return [i32.const(0), address];
}

export function shifted([base, offset]: Place, bytes: number): Place {
  return [base, offset + bytes];
}
