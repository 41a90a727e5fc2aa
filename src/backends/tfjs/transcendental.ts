// Exponentials and logarithms. A shading language leaves them undefined at 0, below it and at NaN, where a finite
// answer would give an impossible point a density. Each repair costs dispatches, so only a device that needs it pays.
import { isOrdinary, type Operand, type Pointwise } from "./pointwise.js";

const runsShaders = (p: Pointwise): boolean => ["webgl", "webgpu"].includes(p.builder.device.name);

/** Elsewhere log1p and expm1 are computed as they are written, which loses every digit near 0. */
const isCarefulNearZero = (p: Pointwise): boolean => ["cpu", "tensorflow"].includes(p.builder.device.name);

/** It exceeds its argument, so taking the larger of the two only passes on a NaN. */
export function exp(p: Pointwise, x: Operand): Operand {
  return runsShaders(p) ? p.call("Maximum", p.call("Exp", x), x) : p.call("Exp", x);
}

export function log(p: Pointwise, x: Operand): Operand {
  if (!runsShaders(p)) return p.call("Log", x);
  return p.select(p.call("Less", 0, x), p.call("Log", x), p.select(p.call("Equal", x, 0), -Infinity, NaN));
}

/** Near 0, the Padé approximant x / (1 − x/2 + x²/12). */
export function expm1(p: Pointwise, x: Operand): Operand {
  if (isCarefulNearZero(p)) return p.call("Expm1", x);
  const slope = p.call("Sub", p.call("Multiply", x, 1 / 12), 0.5);
  const near = p.call("RealDiv", x, p.call("Add", p.call("Multiply", slope, x), 1));
  return p.select(p.call("Less", p.call("Abs", x), 0.1), near, p.call("Sub", exp(p, x), 1));
}

/** Near 0, two terms of 2 atanh(x / (2 + x)). */
export function log1p(p: Pointwise, x: Operand): Operand {
  if (isCarefulNearZero(p)) return p.call("Log1p", x);
  const r = p.call("RealDiv", x, p.call("Add", x, 2));
  const near = p.call("Multiply", r, p.call("Add", p.call("Multiply", p.call("Multiply", r, r), 2 / 3), 2));
  return p.select(p.call("Less", p.call("Abs", x), 0.0625), near, log(p, p.call("Add", x, 1)));
}

function powerByLogarithm(p: Pointwise, a: Operand, b: Operand): Operand {
  const isFraction = b.known?.every((value) => value % 1 !== 0 && Number.isFinite(value));
  const size = exp(p, p.call("Multiply", b, log(p, isFraction ? a : p.call("Abs", a))));
  if (isFraction) return size;
  const half = p.call("Multiply", b, 0.5);
  const isWhole = (x: Operand): Operand => p.call("Equal", p.call("Floor", x), x);
  const sign = p.select(isWhole(half), 1, p.select(isWhole(b), -1, NaN));
  return p.select(p.call("Less", a, 0), p.call("Multiply", sign, size), size);
}

export function pow(p: Pointwise, a: Operand, b: Operand): Operand {
  const power = runsShaders(p) ? powerByLogarithm(p, a, b) : p.call("Pow", a, b);
  return isOrdinary(b) ? power : p.select(p.call("LogicalOr", p.call("Equal", a, 1), p.call("Equal", b, 0)), 1, power);
}

function sigmoid(p: Pointwise, x: Operand): Operand {
  return runsShaders(p) ? p.select(p.call("IsNan", x), x, p.call("Sigmoid", x)) : p.call("Sigmoid", x);
}

/** The formulas that have a kernel as accurate as they are. The others are written out in primitives. */
export const formulaKernels: ReadonlyMap<string, typeof sigmoid> = new Map([["sigmoid", sigmoid]]);
