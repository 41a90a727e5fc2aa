// Each elementwise primitive as kernels, with a repair wherever some back end's kernel means something else.
import type { ElementwiseName } from "../../tensor/primitives.js";
import type { Operand, Pointwise } from "./pointwise.js";

type Rule = (p: Pointwise, a: Operand, b: Operand, c: Operand) => Operand;

const unary =
  (name: string): Rule =>
  (p, a) =>
    p.call(name, a);
const binary =
  (name: string): Rule =>
  (p, a, b) =>
    p.call(name, a, b);

const isOrdinary = ({ known }: Operand): boolean => known?.every((v) => v !== 0 && Number.isFinite(v)) ?? false;

/** The wasm and shader kernels compute log1p and expm1 as they are written, which loses every digit near 0. */
function nearZero(name: string, reach: number, approximation: (p: Pointwise, x: Operand) => Operand): Rule {
  return (p, x) => {
    const direct = p.call(name, x);
    if (["cpu", "tensorflow"].includes(p.builder.device.name)) return direct;
    return p.select(p.call("Less", p.call("Abs", x), reach), approximation(p, x), direct);
  };
}

/** The wasm kernels pass over a NaN in their second argument. */
function extreme(name: string): Rule {
  return (p, a, b) => {
    if (p.builder.device.name !== "wasm" || (b.known && !b.known.includes(NaN))) return p.call(name, a, b);
    if (a.known && !a.known.includes(NaN)) return p.call(name, b, a);
    return p.select(p.call("IsNan", b), NaN, p.call(name, a, b));
  };
}

export const elementwiseRules: Record<ElementwiseName, Rule> = {
  neg: unary("Neg"),
  abs: unary("Abs"),
  floor: unary("Floor"),
  sqrt: unary("Sqrt"),
  exp: unary("Exp"),
  log: unary("Log"),
  sin: unary("Sin"),
  cos: unary("Cos"),
  atan: unary("Atan"),
  // The Padé approximant x / (1 − x/2 + x²/12).
  expm1: nearZero("Expm1", 0.1, (p, x) => {
    const slope = p.call("Sub", p.call("Multiply", x, 1 / 12), 0.5);
    return p.call("RealDiv", x, p.call("Add", p.call("Multiply", slope, x), 1));
  }),
  // Two terms of 2 atanh r.
  log1p: nearZero("Log1p", 0.0625, (p, x) => {
    const r = p.call("RealDiv", x, p.call("Add", x, 2));
    return p.call("Multiply", r, p.call("Add", p.call("Multiply", p.call("Multiply", r, r), 2 / 3), 2));
  }),
  stopGradient: (_, a) => a,
  add: binary("Add"),
  sub: binary("Sub"),
  mul: binary("Multiply"),
  mulOrZero: (p, a, b) => p.select(a, p.call("Multiply", a, b), 0),
  // WebGL's division gives 1 for 0 / 0 and ∞ / ∞.
  div: (p, a, b) =>
    p.builder.device.name !== "webgl" || isOrdinary(a) || isOrdinary(b)
      ? p.call("RealDiv", a, b)
      : p.call("Multiply", a, p.call("RealDiv", 1, b)),
  pow: (p, a, b) =>
    isOrdinary(b)
      ? p.call("Pow", a, b)
      : p.select(p.call("LogicalOr", p.call("Equal", a, 1), p.call("Equal", b, 0)), 1, p.call("Pow", a, b)),
  minimum: extreme("Minimum"),
  maximum: extreme("Maximum"),
  less: binary("Less"),
  lessEqual: binary("LessEqual"),
  equal: (p, a, b) =>
    a.value.dtype === "bool" && b.shape.length === 0 && b.known?.[0] === 0
      ? p.call("LogicalNot", a)
      : p.call("Equal", a, b),
  and: binary("LogicalAnd"),
  or: binary("LogicalOr"),
  where: (p, condition, a, b) => p.select(condition, a, b),
};
