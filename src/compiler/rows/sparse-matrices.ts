// Replaces the product with a sparse or one-hot design matrix by smaller products and gathers.
import { formatCount, plural } from "../../common/phrases.js";
import { constant } from "../../tensor/apply.js";
import { tensor } from "../../tensor/convert.js";
import { matrixTranspose } from "../../tensor/linalg.js";
import { SparseMatrix } from "../../tensor/sparse/matrix.js";
import type { Tensor } from "../../tensor/tensor.js";
import { costs } from "../cost.js";
import { type Block, planColumns } from "./column-blocks.js";
import { isCheaper } from "./cost.js";
import type { Rewrite } from "./rewrite.js";

/** A smaller product takes less time in a whole run than looking at it would. */
const fewestElements = 2000;

/** The block's share of `design` × `right`. */
function blockTimes(
  { values, shape: [height, width] }: Tensor,
  { columns, groups, isSparse }: Block,
  right: Tensor,
): Tensor {
  const count = groups?.count ?? height;
  const eachElement = (visit: (value: number, row: number, place: number) => void): void => {
    for (let row = 0; row < count; row++) {
      const start = (groups ? groups.first[row] : row) * width;
      for (let place = 0; place < columns.length; place++) visit(values[start + columns[place]], row, place);
    }
  };
  let product: Tensor;
  if (isSparse) {
    const [down, across, entries]: number[][] = [[], [], []];
    eachElement((value, row, place) => {
      if (value === 0) return;
      down.push(row);
      across.push(columns[place]);
      entries.push(value);
    });
    product = new SparseMatrix(tensor(down), tensor(across), tensor(entries), [count, width]).matMul(right);
  } else {
    const dense = new Float64Array(count * columns.length);
    eachElement((value, row, place) => (dense[row * columns.length + place] = value));
    product = constant(dense, [count, columns.length]).matMul(right.gather(columns));
  }
  return groups ? product.gather(groups.ofRow) : product;
}

function describe({ shape: [height, width] }: Tensor, blocks: readonly Block[]): string {
  const gathered = blocks.filter(({ groups }) => groups);
  const parts = [
    ...blocks.flatMap(({ columns, groups, isSparse }) =>
      groups ? [] : [`${formatCount(columns.length)} ${isSparse ? "sparse" : "dense"}`],
    ),
    ...(gathered.length === 0
      ? []
      : [
          `${formatCount(gathered.flatMap(({ columns }) => columns).length)} in ${gathered.length} ${plural(gathered.length, "gather")}`,
        ]),
  ];
  return `the columns of a ${formatCount(height)} × ${formatCount(width)} matrix split into ${parts.join(", ")}`;
}

export function splitProduct(original: Tensor): Rewrite | undefined {
  const { op, inputs, shape } = original;
  if (op.kind !== "matMul" || shape.length !== 2) return undefined;
  const known = inputs.findIndex((input) => input.isConcrete && input.size >= fewestElements);
  if (known < 0 || !inputs[known].values.every(Number.isFinite)) return undefined;
  // With the known matrix on the right, AB = (BᵀAᵀ)ᵀ.
  const onRight = known === 1;
  const flipped = (x: Tensor, flip: boolean): Tensor =>
    !flip ? x : x.shape.includes(1) ? x.reshape(x.shape.toReversed()) : matrixTranspose(x);
  const factors = [op.transposeA, op.transposeB].map((transpose, i) => flipped(inputs[i], transpose !== onRight));
  const [design, right] = onRight ? factors.toReversed() : factors;

  const blocks = planColumns(design);
  const cost = blocks.reduce((total, block) => total + block.cost, 0);
  if (!isCheaper(cost, costs.product * design.size)) return undefined;
  const operand = right.shape[1] === 1 ? right.flatten() : right;
  const product = blocks.map((block) => blockTimes(design, block, operand)).reduce((a, b) => a.add(b));
  const node = flipped(product.reshape([design.shape[0], right.shape[1]]), onRight);
  return { pass: "sparseMatrices", node, summary: describe(design, blocks) };
}
