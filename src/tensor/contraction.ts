// Sums of products of tensors whose axes are labelled, written in transposes, elementwise products and matrix products.
import { scalar } from "./apply.js";
import { extent, type Label, type Plan, planContraction, union } from "./contraction-order.js";
import { range } from "./convert.js";
import type { Tensor } from "./tensor.js";

/** A label for each axis. It is constant along any label that it lacks. */
export interface Labelled {
  readonly values: Tensor;
  readonly labels: readonly Label[];
}

export function lengthsOf(labels: readonly Label[]): number[] {
  return labels.map(({ length }) => length);
}

/** Broadcasting's rule: the last axes get the last labels, and an axis of length 1 gets none. */
export function labelled(values: Tensor, labels: readonly Label[]): Labelled {
  const long = labels.slice(labels.length - values.rank).filter((_, axis) => values.shape[axis] !== 1);
  return { values: values.reshape(lengthsOf(long)), labels: long };
}

/** The values with an axis for each of `order`, of length 1 where they lack the label. */
export function arrange({ values, labels }: Labelled, order: readonly Label[]): Tensor {
  return values
    .transpose(order.map((label) => labels.indexOf(label)).filter((axis) => axis >= 0))
    .reshape(order.map((label) => (labels.includes(label) ? label.length : 1)));
}

/** Where a label is on several axes, only their diagonal counts. */
export function diagonalOf(factor: Labelled): Labelled {
  const { values, labels } = factor;
  const twice = labels.find((label, axis) => labels.indexOf(label) !== axis);
  if (!twice) return factor;
  const pair = [labels.indexOf(twice), labels.lastIndexOf(twice)];
  const others = [...labels.keys()].filter((axis) => !pair.includes(axis));
  const rest = others.map((axis) => labels[axis]);
  const square = twice.length ** 2;
  const flat = values.transpose([...others, ...pair]).reshape([...lengthsOf(rest), square]);
  return diagonalOf({ values: flat.gather(range(0, square, twice.length + 1), -1), labels: [...rest, twice] });
}

export function sumAllBut({ values, labels }: Labelled, kept: readonly Label[]): Labelled {
  const axes = [...labels.keys()].filter((axis) => !kept.includes(labels[axis]));
  return { values: values.sum(axes), labels: labels.filter((label) => kept.includes(label)) };
}

/** A batch of matrices, which is left as it lies if it is already their transpose. */
function asMatrices(factor: Labelled, batch: Label[], rows: Label[], columns: Label[]): [Tensor, transposed: boolean] {
  const transposed = rows.length > 0 && columns.includes(factor.labels.find((label) => !batch.includes(label))!);
  const sides = transposed ? [columns, rows] : [rows, columns];
  return [
    arrange(factor, [...batch, ...sides.flat()]).reshape([...lengthsOf(batch), ...sides.map(extent)]),
    transposed,
  ];
}

function multiply(a: Labelled, b: Labelled, kept: readonly Label[]): Labelled {
  // The larger factor decides the order of the labels, so that it need not be moved.
  const all = a.values.size >= b.values.size ? union(a.labels, b.labels) : union(b.labels, a.labels);
  const [left, right] = [b, a].map((other) => all.filter((label) => !other.labels.includes(label)));
  const summed = all.filter((label) => !kept.includes(label));
  if (summed.length === 0 || left.length + right.length === 0) {
    return sumAllBut({ values: arrange(a, all).mul(arrange(b, all)), labels: all }, kept);
  }
  const batch = all.filter((label) => ![left, right, summed].some((group) => group.includes(label)));
  const [first, transposeA] = asMatrices(a, batch, left, summed);
  const [second, transposeB] = asMatrices(b, batch, summed, right);
  const labels = [...batch, ...left, ...right];
  return { values: first.matMul(second, transposeA, transposeB).reshape(lengthsOf(labels)), labels };
}

/** The product of the factors, summed over all labels but the `kept`. `before` is told of each step, and may throw. */
export function contract(
  factors: readonly Labelled[],
  kept: readonly Label[],
  before?: (a: Labelled, b: Labelled, result: readonly Label[]) => void,
): Labelled {
  if (factors.length === 0) return { values: scalar(1), labels: [] };
  function follow({ parts, labels }: Plan): Labelled {
    if (typeof parts === "number") return sumAllBut(diagonalOf(factors[parts]), labels);
    const [a, b] = parts.map(follow);
    before?.(a, b, labels);
    return multiply(a, b, labels);
  }
  const labels = factors.map((factor) => factor.labels);
  return follow(planContraction(labels, kept));
}
