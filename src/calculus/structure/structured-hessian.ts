import { EffigyError } from "../../common/errors.js";
import { arrange, labelled } from "../../tensor/contraction.js";
import { extent, type Label, union } from "../../tensor/contraction-order.js";
import { tensor, type TensorLike, zeros } from "../../tensor/convert.js";
import { solve } from "../../tensor/matrix/elimination.js";
import { formatShape, sameShape, type Shape, sizeOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { Budget } from "./budget.js";
import { denseOf, settle, settleAll } from "./settle.js";
import { labelsOfLinks, type Term } from "./term.js";

const unlimited = (): Budget => new Budget(Infinity, Infinity);

/** 4 GiB of them, which is all that compiled code can address. */
const mostEntries = 2 ** 29;

export function checkFits(entries: number, why: string): void {
  if (entries <= mostEntries) return;
  throw new EffigyError(
    `${why}, and ${entries.toLocaleString("en-US")} entries are too many. Work with products alone: hvp(f, x, vector).`,
  );
}

function entriesIn({ scale, factors }: Term): number {
  return factors.reduce((count, { values }) => count + values.size, scale.values.size);
}

/** Each term multiplied out, unless it has so low a rank that its factors are smaller. */
export function smallestForm(terms: readonly Term[], budget: Budget): Term[] {
  const apart = terms.filter((term) => {
    const kept = union(term.rows, term.columns).filter((label) => variesAlong(term, label));
    return term.links.length === 0 && entriesIn(term) < extent(kept);
  });
  return [
    ...apart,
    ...settleAll(
      terms.filter((term) => !apart.includes(term)),
      budget,
      true,
    ),
  ];
}

function variesAlong({ scale, factors }: Term, label: Label): boolean {
  return [scale, ...factors].some(({ labels }) => labels.includes(label));
}

/** A Hessian whose identities, diagonals, bands and parts of low rank are not written out. */
export class StructuredHessian {
  /** How many entries it keeps: k² for Iₙ ⊗ A with A k by k, and n for a diagonal. Their positions are not counted. */
  readonly stored: number;

  readonly #terms: readonly Term[];
  readonly #shape: Shape;

  /** @internal */
  constructor(terms: readonly Term[], shape: Shape) {
    this.#terms = terms;
    this.#shape = shape;
    this.stored = terms.reduce((count, term) => count + entriesIn(term), 0);
  }

  /** Every entry, as `hessian` gives them. */
  toDense(): Tensor {
    checkFits(sizeOf(this.#shape) ** 2, "toDense writes the Hessian out");
    return denseOf(this.#terms, [...this.#shape, ...this.#shape], unlimited());
  }

  /** The product with a vector that has the argument's shape. */
  times(vector: TensorLike): Tensor {
    const values = this.#read("times", vector);
    return this.#terms.reduce((sum, term) => {
      const { scale } = settle(
        { ...term, columns: [], factors: [...term.factors, labelled(values, term.columns)] },
        unlimited(),
      );
      return sum.add(arrange(scale, term.rows));
    }, zeros(this.#shape));
  }

  /** The inverse's product with a vector. Blocks on the diagonal are solved apart, and equal ones once; anything else is written out. */
  solve(vector: TensorLike): Tensor {
    const [values, terms, shape] = [this.#read("solve", vector), this.#terms, this.#shape];
    if (values.size === 0) return values;
    const axes = [...shape.keys()];
    const mixed = axes.filter((axis) =>
      terms.some(
        ({ rows, columns, links }) => rows[axis] !== columns[axis] || labelsOfLinks(links).includes(rows[axis]),
      ),
    );
    const varying = axes.filter(
      (axis) => !mixed.includes(axis) && terms.some((term) => variesAlong(term, term.rows[axis])),
    );
    const repeated = axes.filter((axis) => !mixed.includes(axis) && !varying.includes(axis));
    const pick = <T>(list: readonly T[], ...groups: number[][]): T[] => groups.flat().map((axis) => list[axis]);
    checkFits(sizeOf(pick(shape, varying, mixed, mixed)), "This Hessian has no small blocks, so solve writes it out");
    const blocks = denseOf(
      terms.map((term) => ({ ...term, rows: pick(term.rows, varying, mixed), columns: pick(term.columns, mixed) })),
      pick(shape, varying, mixed, mixed),
      unlimited(),
    );
    const [count, side] = [varying, mixed].map((group) => sizeOf(pick(shape, group)));
    const order = [...varying, ...mixed, ...repeated];
    const [matrices, right] = [blocks.reshape([count, side, side]), values.transpose(order).reshape([count, side, -1])];
    // A zero on a diagonal is left to `solve`, which refuses it.
    const divides = side === 1 && !(matrices.isConcrete && matrices.values.includes(0));
    return (divides ? right.div(matrices) : solve(matrices, right))
      .reshape(pick(shape, order))
      .transpose(axes.map((axis) => order.indexOf(axis)));
  }

  #read(method: string, vector: TensorLike): Tensor {
    const values = tensor(vector);
    if (sameShape(values.shape, this.#shape)) return values;
    throw new EffigyError(
      `${method} needs a vector with the argument's shape, ${formatShape(this.#shape)}, not ${formatShape(values.shape)}.`,
    );
  }
}
