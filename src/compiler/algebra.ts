// Algebraic rewrites. Operands and results are compact: they may be smaller than the shape they stand for, to which
// they broadcast. No rule changes a result by more than rounding, except to make it more accurate.
import { type ElementwiseName, isElementwise, type Op } from "../tensor/primitives.js";
import { broadcastShapes, type Shape, sizeOf } from "../tensor/shape.js";
import { softplus } from "../tensor/special/elementary.js";
import type { Tensor } from "../tensor/tensor.js";
import { literalValue, type NodeTable } from "./node-table.js";

const comparisons: readonly ElementwiseName[] = ["less", "lessEqual", "equal", "and", "or"];

/** Multiplying by these is exact, so they can be moved freely. */
function isPowerOfTwo(value: number): boolean {
  const exponent = Math.round(Math.log2(Math.abs(value)));
  return Math.abs(exponent) <= 8 && Math.abs(value) === 2 ** exponent;
}

function jointSize(a: Tensor, b: Tensor): number {
  return sizeOf(broadcastShapes(a.shape, b.shape));
}

export function argumentOfSigmoid(x: Tensor): Tensor | undefined {
  return x.op.kind === "formula" && x.op.formula.name === "sigmoid" ? x.inputs[0] : undefined;
}

export class Algebra {
  private readonly table: NodeTable;

  constructor(table: NodeTable) {
    this.table = table;
  }

  /** `exact` forbids even a change in rounding, for a value that will be floored, compared or used as an index. */
  elementwise(name: ElementwiseName, inputs: readonly Tensor[], exact: boolean): Tensor {
    const rewritten = inputs.every((input) => input.isConcrete) ? undefined : this.rewrite(name, inputs, exact);
    return rewritten ?? this.table.elementwise(name, ...inputs);
  }

  /** Sums `x`, standing for `shape`, over `axes`. Terms and factors that need no loop are taken out of it. */
  sum(x: Tensor, shape: Shape, axes: readonly number[], depth: number = 0): Tensor {
    const varyingAxes = (y: Tensor): number[] =>
      axes.filter((axis) => (y.shape[axis - shape.length + y.rank] ?? 1) > 1);
    const varying = varyingAxes(x);
    const repeats = sizeOf(axes.map((axis) => (varying.includes(axis) ? 1 : shape[axis])));
    if (varying.length === 0) return this.product("mul", x, this.table.literal(repeats));

    const inner = (y: Tensor): Tensor => this.sum(y, shape, axes, depth + 1);
    if (depth < 16 && x.op.kind === "elementwise") {
      const { name } = x.op;
      const [a, b] = x.inputs;
      const isCheap = (y: Tensor): boolean => y.isConcrete || y.size < x.size;
      if (name === "neg") return this.scale(inner(a), -1);
      if ((name === "add" || name === "sub") && (isCheap(a) || isCheap(b))) {
        return this.add(inner(a), inner(b), name === "add" ? 1 : -1);
      }
      if (name === "mul" && varyingAxes(b).length === 0) return this.product("mul", inner(a), b);
      if (name === "mul" && varyingAxes(a).length === 0) return this.product("mul", a, inner(b));
    }
    const own = varying.map((axis) => axis - shape.length + x.rank);
    const total = this.table.make({ kind: "reduce", name: "sum", axes: own }, [x]);
    return this.product("mul", total.size === 1 ? this.table.reshape(total, []) : total, this.table.literal(repeats));
  }

  private rewrite(name: ElementwiseName, [a, b, c]: readonly Tensor[], exact: boolean): Tensor | undefined {
    switch (name) {
      case "neg":
        return this.scale(a, -1);
      case "abs":
        return isElementwise(a, "neg") ? this.table.elementwise("abs", a.inputs[0]) : undefined;
      case "log":
        return isElementwise(a, "exp") ? a.inputs[0] : this.logSigmoid(argumentOfSigmoid(a), 1);
      case "log1p":
        return isElementwise(a, "neg") ? this.logSigmoid(argumentOfSigmoid(a.inputs[0]), -1) : undefined;
      case "add":
      case "sub":
        return this.add(a, b, name === "add" ? 1 : -1);
      case "mul":
      case "mulOrZero":
        return this.product(name, a, b);
      case "div":
        return this.divide(a, b, exact);
      case "pow":
        return this.power(a, literalValue(b));
      case "and": {
        const [other, known] = a.isConcrete ? [b, literalValue(a)] : [a, literalValue(b)];
        return known === 1 && comparisons.some((test) => isElementwise(other, test)) ? other : undefined;
      }
      case "where":
        return b === c || literalValue(a) === 0 ? c : literalValue(a) === undefined ? undefined : b;
      default:
        return undefined;
    }
  }

  /** log sigmoid(±x), which written out would lose its tail. Bernoulli(sigmoid(x)) is a natural thing to write. */
  private logSigmoid(x: Tensor | undefined, sign: number): Tensor | undefined {
    return x && this.scale(this.table.make(softplus(x).op as Op<"formula">, [this.scale(x, -sign)]), -1);
  }

  /** Splits off a sign or a power of two. Moved outwards, these cancel or merge, and expose equal subexpressions. */
  private split(x: Tensor, size: number = x.size): [factor: number, rest: Tensor] {
    if (x.size < size) return [1, x];
    if (isElementwise(x, "neg")) return [-1, x.inputs[0]];
    const factor = isElementwise(x, "mul") ? literalValue(x.inputs[1]) : undefined;
    return factor !== undefined && isPowerOfTwo(factor) ? [factor, x.inputs[0]] : [1, x];
  }

  private scale(x: Tensor, by: number): Tensor {
    const [own, rest] = Number.isFinite(by * 256) && Math.abs(by) > 1e-300 ? this.split(x) : [1, x];
    const factor = own * by;
    if (factor === 1) return rest;
    return factor === -1
      ? this.table.elementwise("neg", rest)
      : this.table.elementwise("mul", rest, this.table.literal(factor));
  }

  private commuted(name: "add" | "mul", a: Tensor, b: Tensor): Tensor {
    return a.id < b.id ? this.table.elementwise(name, a, b) : this.table.elementwise(name, b, a);
  }

  private add(a: Tensor, b: Tensor, sign: number): Tensor {
    if (literalValue(b) === 0) return a;
    if (literalValue(a) === 0) return this.scale(b, sign);
    const size = jointSize(a, b);
    const [[p, x], [unsigned, y]] = [this.split(a, size), this.split(b, size)];
    const q = unsigned * sign;
    if (p === q) return this.scale(x === y ? x : this.commuted("add", x, y), x === y ? 2 * p : p);
    if (q === -1) return this.table.elementwise("sub", a, y);
    if (q === 1 && p === -1) return this.table.elementwise("sub", y, x);
    return sign === 1 ? this.commuted("add", a, b) : this.table.elementwise("sub", a, b);
  }

  private product(name: "mul" | "mulOrZero", a: Tensor, b: Tensor): Tensor {
    if (name === "mulOrZero") {
      if (literalValue(a) === 0) return a;
      const plain = (a.isConcrete && !a.values.includes(0)) || (b.isConcrete && b.values.every(Number.isFinite));
      if (plain) return this.product("mul", a, b);
    } else if (literalValue(b) !== undefined) return this.scale(a, literalValue(b)!);
    else if (literalValue(a) !== undefined) return this.scale(b, literalValue(a)!);
    const size = jointSize(a, b);
    const [[p, x], [q, y]] = [this.split(a, size), this.split(b, size)];
    return this.scale(name === "mul" ? this.commuted(name, x, y) : this.table.elementwise(name, x, y), p * q);
  }

  /** A division costs about eight multiplications, so a divisor that is known or shared is inverted once. */
  private divide(a: Tensor, b: Tensor, exact: boolean): Tensor | undefined {
    if (literalValue(b) === 1) return a;
    const invertible = b.isConcrete ? b.values.every((v) => Math.abs(v) > 1e-300) : b.size < jointSize(a, b);
    if (exact || !invertible) return undefined;
    return this.product("mul", a, this.table.elementwise("div", this.table.literal(1), b));
  }

  private power(a: Tensor, exponent: number | undefined): Tensor | undefined {
    if (
      exponent === undefined ||
      Math.abs(exponent) > 16 ||
      !(Number.isInteger(exponent) || Math.abs(exponent) === 0.5)
    ) {
      return undefined;
    }
    if (exponent < 0) return this.table.elementwise("div", this.table.literal(1), this.power(a, -exponent)!);
    if (exponent === 0) return this.table.literal(1);
    if (exponent === 0.5) return this.table.elementwise("sqrt", a);
    const half = this.power(a, exponent >> 1)!;
    const even = this.product("mul", half, half);
    return exponent % 2 === 1 ? this.product("mul", even, a) : even;
  }
}
