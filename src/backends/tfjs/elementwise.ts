// Each elementwise primitive as kernels, with a repair wherever some back end's kernel means something else.
import type { ElementwiseName } from "../../tensor/primitives.js";
import { isOrdinary, type Operand, type Pointwise } from "./pointwise.js";
import { exp, expm1, log, log1p, pow } from "./transcendental.js";

type Rule = (p: Pointwise, a: Operand, b: Operand, c: Operand) => Operand;

const unary =
  (name: string): Rule =>
  (p, a) =>
    p.call(name, a);
const binary =
  (name: string): Rule =>
  (p, a, b) =>
    p.call(name, a, b);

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
  exp,
  log,
  sin: unary("Sin"),
  cos: unary("Cos"),
  atan: unary("Atan"),
  expm1,
  log1p,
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
  pow,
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
