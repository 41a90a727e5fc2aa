// exp and log on two lanes, within about one unit in the last place. WebAssembly has neither, and calling
// JavaScript for them would cost more than the rest of a gradient. The polynomials are Chebyshev fits.
import { type Context, splat } from "./context.js";
import { type Code, f64x2, i32, i64x2, type Place, v128 } from "./instructions.js";
import { loadPair } from "./loop-nest.js";

const { add, sub, mul, div } = f64x2;

/** log 2 in two parts, the first short enough that its product with any exponent is exact (Cody and Waite 1980). */
const [log2High, log2Low] = [0.6931471803691238, 1.9082149292705877e-10];

/** (exp r − 1 − r) / r² for |r| ≤ ½ log 2. */
export const expSeries: readonly number[] = [
  0.5000000000000001, 0.16666666666666669, 0.04166666666662413, 0.008333333333330062, 0.0013888888917213717,
  0.00019841269863053618, 2.4801521295954376e-5, 2.7557268459997064e-6, 2.7620088445409746e-7, 2.510038549551032e-8,
];

/** (2 atanh(s) / s − 2) / z in z = s², for |s| ≤ 3 − 2√2. */
const logSeries = [
  0.666666666666667, 0.39999999999899444, 0.2857142862600327, 0.22222211130259878, 0.18182889455674947,
  0.15331710618210773, 0.14616585424888623,
];

/** Estrin's scheme: the same work as Horner's rule, in a chain a third as long. */
function polynomial(context: Context, x: Code, coefficients: readonly number[]): Code {
  const { fn } = context;
  let terms = coefficients.map((coefficient) => splat(context, coefficient));
  for (let power = x; terms.length > 1; power = terms.length > 1 ? fn.keep(mul(power, power)) : power) {
    terms = terms.flatMap((low, i, all) =>
      i % 2 ? [] : [i + 1 < all.length ? add(low, mul(all[i + 1], power)) : low],
    );
  }
  return terms[0];
}

const tableBits = 9;
const tableSize = 2 ** tableBits;

/** 2^(j / tableSize) for each j, correctly rounded: the work is done in whole numbers, with 100 bits after the point. */
function powersOfTwo(): Float64Array {
  let root = 2n << 100n;
  for (let i = 0; i < tableBits; i++) {
    const square = root << 100n;
    for (let step = 0; step < 7; step++) root = (root + square / root) >> 1n;
  }
  let power = 1n << 100n;
  return new Float64Array(tableSize).map(() => {
    const rounded = Number(power) / 2 ** 100;
    power = (power * root) >> 100n;
    return rounded;
  });
}

let table: Float64Array | undefined;

/**
 * exp x = 2ᵏ·2^(j / tableSize)·exp r, where r is so small that four terms of its series do (Tang 1989). The power is
 * applied in two halves, so that overflow and underflow come out right.
 */
export function emitExp(context: Context, argument: Code): Code {
  const { fn, memory } = context;
  const constant = (value: number): Code => splat(context, value);
  const x = fn.keep(f64x2.fastMin(f64x2.fastMax(argument, constant(-746)), constant(710)));
  // Adding this rounds to a multiple of 1 / tableSize and leaves it, plus twice the exponent bias, in the low bits.
  const shifter = fn.keep(constant(1.5 * 2 ** (52 - tableBits) + 2046));
  const bits = fn.keep(add(mul(x, constant(Math.LOG2E)), shifter));
  const k = fn.keep(sub(bits, shifter));
  const r = fn.keep(sub(sub(x, mul(k, constant(log2High))), mul(k, constant(log2Low))));
  const address = memory.derived("powers of two", () => (table ??= powersOfTwo()));
  const entry = (lane: number): Place => [
    i32.mul(i32.and(i64x2.lowWord(bits, lane), i32.const(tableSize - 1)), i32.const(8)),
    address,
  ];
  const power = fn.keep(loadPair(entry(0), entry(1)));
  const growth = add(r, mul(mul(r, r), polynomial(context, r, [1 / 2, 1 / 6, 1 / 24])));
  const half = fn.keep(i64x2.shr(bits, tableBits + 1));
  const otherHalf = i64x2.sub(i64x2.shr(bits, tableBits), half);
  return mul(mul(add(power, mul(power, growth)), i64x2.shl(half, 52)), i64x2.shl(otherHalf, 52));
}

const rootHalfBits = 0x3fe6a09e00000000n;
const oneBits = 0x3ff0000000000000n;

/** log(x + lost) for a tiny `lost`, with x = 2ᵏ(1 + f) and log(1 + f) = 2 atanh(f / (2 + f)). */
function logOfSum(context: Context, x: Code, lost?: Code): Code {
  const { fn } = context;
  const constant = (value: number | bigint): Code => splat(context, value);
  const ordinary = v128.and(f64x2.le(constant(2 ** -1022), x), f64x2.lt(x, constant(Infinity)));
  const unusual = context.interleaved ? undefined : fn.local("i32", i32.eqz(i64x2.allTrue(ordinary))).get;
  const mend = (body: () => void): void => (unusual ? fn.when(unusual, body) : body());
  const normal = fn.local("v128", x);
  const bias = fn.local("v128", constant(2 ** 52 + 1023));
  // Only a sum with 1 has a lost part, and it is never subnormal.
  if (!lost)
    mend(() => {
      const subnormal = fn.keep(f64x2.lt(x, constant(2 ** -1022)));
      fn.emit(normal.set(v128.select(mul(x, constant(2 ** 54)), x, subnormal)));
      fn.emit(bias.set(add(bias.get, v128.and(constant(54), subnormal))));
    });
  const bits = fn.keep(i64x2.add(normal.get, constant(oneBits - rootHalfBits)));
  const exponent = fn.keep(i64x2.shr(bits, 52));
  const k = fn.keep(sub(v128.or(exponent, constant(2 ** 52)), bias.get));
  const fraction = sub(i64x2.add(v128.and(bits, constant(2n ** 52n - 1n)), constant(rootHalfBits)), constant(1));
  const lostPart = lost && mul(mul(lost, constant(0.5)), i64x2.shl(i64x2.sub(constant(2047n), exponent), 52));
  const f = fn.keep(lostPart ? add(fraction, lostPart) : fraction);
  const s = fn.keep(div(f, add(f, constant(2))));
  const z = fn.keep(mul(s, s));
  const correction = mul(s, sub(f, mul(z, polynomial(context, z, logSeries))));
  const result = fn.local("v128", add(mul(k, constant(log2High)), sub(f, sub(correction, mul(k, constant(log2Low))))));
  mend(() => {
    // A mask of all ones is a NaN.
    const negativeToNaN = v128.or(x, f64x2.lt(x, v128.zero));
    const special = v128.or(negativeToNaN, v128.and(constant(-Infinity), f64x2.eq(x, v128.zero)));
    const defined = v128.and(f64x2.lt(v128.zero, x), f64x2.lt(x, constant(Infinity)));
    fn.emit(result.set(v128.select(result.get, special, defined)));
  });
  return result.get;
}

export function emitLog(context: Context, x: Code): Code {
  return logOfSum(context, x);
}

export function emitLog1p(context: Context, x: Code): Code {
  const one = context.fn.keep(splat(context, 1));
  const sum = context.fn.keep(add(x, one));
  return logOfSum(context, sum, sub(x, sub(sum, one)));
}
