// Makes each distinct node once, which is common-subexpression elimination.
import { areIdentical } from "../common/vectors.js";
import { apply, scalar, uniformValue } from "../tensor/apply.js";
import type { ElementwiseName, Op } from "../tensor/primitives.js";
import { sameShape, type Shape, sizeOf } from "../tensor/shape.js";
import type { DerivedKind } from "../tensor/shape-rules.js";
import type { Tensor } from "../tensor/tensor.js";

/** The value of a known scalar. */
export function literalValue(x: Tensor): number | undefined {
  return x.size === 1 ? uniformValue(x) : undefined;
}

export class NodeTable {
  private readonly nodes = new Map<string, Tensor>();
  private readonly literals = new Map<number | "-0", Tensor>();
  private readonly arrays = new Map<string, Tensor[]>();
  private readonly identities = new Map<object, number>();

  literal(value: number): Tensor {
    const key = Object.is(value, -0) ? "-0" : value;
    if (!this.literals.has(key)) this.literals.set(key, scalar(value));
    return this.literals.get(key)!;
  }

  /** A known tensor, shrunk to a scalar if all its elements are equal. */
  compactConstant(x: Tensor): Tensor {
    const value = uniformValue(x);
    return value === undefined ? this.array(x) : this.literal(value);
  }

  /** The result is compact: if it turns out known and uniform, it is a scalar. */
  make(op: Op<DerivedKind>, inputs: readonly Tensor[]): Tensor {
    return this.remember(op, inputs, (node) => (node.isConcrete ? this.compactConstant(node) : node));
  }

  elementwise(name: ElementwiseName, ...inputs: Tensor[]): Tensor {
    return this.make({ kind: "elementwise", name }, inputs);
  }

  /** Same elements, other shape. A known tensor stays at full size. */
  reshape(x: Tensor, shape: Shape): Tensor {
    const source = x.op.kind === "reshape" ? x.inputs[0] : x;
    if (sameShape(source.shape, shape)) return source;
    return this.remember({ kind: "reshape", shape }, [source], (node) => node);
  }

  /** Stretches a compact value back to the shape that it stands for. */
  expand(x: Tensor, shape: Shape): Tensor {
    if (x.size === sizeOf(shape)) return this.reshape(x, shape);
    return this.remember({ kind: "broadcast", shape }, [x], (node) => node);
  }

  /** Equal for equal operations. */
  describe(op: Op): string {
    if (op.kind === "elementwise") return op.name;
    const object = op.kind === "formula" ? op.formula : op.kind === "loop" ? op : undefined;
    if (!object) return JSON.stringify(op);
    if (!this.identities.has(object)) this.identities.set(object, this.identities.size);
    return `#${this.identities.get(object)}`;
  }

  /** The same data often enters a model more than once, converted afresh each time. */
  private array(x: Tensor): Tensor {
    const { values } = x;
    const key = `${x.shape.join()} ${values[0]} ${values[values.length >> 1]} ${values[values.length - 1]}`;
    const similar = this.arrays.get(key) ?? [];
    const same = similar.find((other) => areIdentical(other.values, values));
    // Only the last few are kept, so that many arrays that merely look alike do not cost quadratic time.
    if (!same) this.arrays.set(key, [x, ...similar.slice(0, 7)]);
    return same ?? x;
  }

  private remember(op: Op<DerivedKind>, inputs: readonly Tensor[], finish: (node: Tensor) => Tensor): Tensor {
    let key = this.describe(op);
    for (const input of inputs) key += ` ${input.id}`;
    let node = this.nodes.get(key);
    if (!node) this.nodes.set(key, (node = finish(apply(op, inputs))));
    return node;
  }
}
