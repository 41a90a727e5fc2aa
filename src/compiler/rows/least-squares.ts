// A Gaussian likelihood is a weighted sum of squared residuals, each linear in some unknowns. Rotating the rows leaves
// that sum as it is, so the data can be replaced by one row of means for each group, and the triangular factor of
// what is left around those means.
import { pickRows } from "../../common/vectors.js";
import { constant } from "../../tensor/apply.js";
import { stack } from "../../tensor/join.js";
import { isElementwise } from "../../tensor/primitives.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import { type Groups, positionsWhere, sortGroups } from "./groups.js";
import { centerColumns, eliminateFirst } from "./orthogonalize.js";
import type { RowSum, Table } from "./table.js";
import { baseOfSquare, type Expander, isAnyOf, isSum, productOf, type Term, unwrap } from "./terms.js";

/** Factorizing p columns costs about p gradients, of the thousands in a run. */
const mostColumns = 500;

/** From so many groups on, their means are summed apart from the factor, which would put gaps in their columns. */
const manyGroups = 64;

/** One summand of a residual: a row of `design`, dotted with a vector or multiplied by a scalar. */
interface Block {
  readonly design: Tensor;
  readonly unknown: Tensor;
}

function blockOf(table: Table, { weight, factors }: Term): Block {
  for (const [at, factor] of factors.entries()) {
    const product = isSum(factor) ? factor.inputs[0] : factor;
    if (product === factor ? factor.op.kind !== "matMul" : !isElementwise(product, "mul")) continue;
    for (const [data, vector] of [product.inputs, product.inputs.toReversed()]) {
      const design = table.columnOf(unwrap(data))?.reshape([table.count, -1]);
      if (design?.shape[1] !== vector.size || (product !== factor && vector.size !== product.size)) continue;
      const unknown = vector.flatten().mul(productOf(factors.toSpliced(at, 1)));
      if (weight.size === 1) return { design, unknown: unknown.mul(weight) };
      return { design: design.mul(weight.expandDims(-1)), unknown };
    }
  }
  return { design: weight.broadcastTo([table.count]), unknown: productOf(factors) };
}

/** The term as weight × Π multipliers × (Σ blocks)². */
function readSquare(
  table: Table,
  expander: Expander,
  { weight, factors }: Term,
): { weight: Tensor; multipliers: Tensor[]; blocks: Block[] } | undefined {
  const at = factors.findIndex((factor) => baseOfSquare(factor) && expander.isValued(factor));
  if (at < 0) return undefined;
  const base = expander.factorize(baseOfSquare(factors[at])!);
  const residual = base.factors.findIndex((factor) => isAnyOf(factor, "add", "sub") && expander.isValued(factor));
  const inner = where(weight, base.weight, 0);
  if (residual < 0 || !allModerate(inner.values)) return undefined;
  return {
    weight: weight.mul(inner.square()).broadcastTo([table.count]),
    multipliers: [...factors.toSpliced(at, 1), productOf(base.factors.toSpliced(residual, 1)).square()],
    blocks: expander.expand(base.factors[residual]).map((term) => blockOf(table, term)),
  };
}

/** Neither these nor their weighted squares overflow or underflow. NaN is not one. */
function allModerate(values: Float64Array): boolean {
  for (let i = 0; i < values.length; i++) {
    const size = Math.abs(values[i]);
    if (!(size === 0 || (size > 1e-60 && size < 1e60))) return false;
  }
  return true;
}

function columnsOf({ design, unknown: { size } }: Block, rows: Int32Array): Float64Array[] {
  const { values } = design;
  return Array.from({ length: size }, (_, k) => {
    const column = new Float64Array(rows.length);
    for (let i = 0; i < rows.length; i++) column[i] = values[rows[i] * size + k];
    return column;
  });
}

/** Rows of the new table, one for each group. A column that has no entry here is zero. */
interface Band {
  readonly groups: Groups;
  readonly weights?: Float64Array;
  readonly entries: ReadonlyMap<Float64Array, Float64Array>;
}

function stackBands(bands: readonly Band[], values: (band: Band) => ArrayLike<number> | undefined): Float64Array {
  const stacked = new Float64Array(bands.reduce((count, { groups }) => count + groups.count, 0));
  bands.reduce((start, band) => (stacked.set(values(band) ?? [], start), start + band.groups.count), 0);
  return stacked;
}

/** The same sum over fewer rows, if the term is a square that allows it. */
export function leastSquares(whole: Table, expander: Expander, term: Term): RowSum[] | undefined {
  const square = readSquare(whole, expander, term);
  if (!square) return undefined;
  const { multipliers, blocks } = square;
  const signed = square.weight.values;
  const live = positionsWhere(whole.count, (row) => signed[row] !== 0);
  const width = blocks.reduce((total, { unknown }) => total + unknown.size, 0);
  if (width > Math.min(mostColumns, live.length / 2)) return undefined;
  const sign = Math.sign(signed[live[0]]);
  const weights = pickRows(signed, 1, live).map((weight) => sign * weight);
  if (!allModerate(weights) || weights.some((weight) => weight < 0)) return undefined;

  const unknowns = [...multipliers, ...blocks.map(({ unknown }) => unknown)];
  const table = whole.select(live, unknowns);
  const found = table.groupBy(unknowns);
  if (found.count === table.count) return undefined;
  // In the order of their indices, the groups read their effects straight through.
  const index = table.entriesIn(unknowns).find(({ size }) => size === 1);
  const cells = index ? sortGroups(found, table.columnOf(index)!.values) : found;
  const parts = blocks.map((block) => ({ unknown: block.unknown, columns: columnsOf(block, live) }));
  const columns = parts.flatMap((part) => part.columns);
  if (!columns.every(allModerate)) return undefined;
  const { totals, means } = centerColumns(cells, weights, columns);
  const bands: Band[] = [
    { groups: cells, weights: totals, entries: new Map(columns.map((column, j) => [column, means[j].high])) },
  ];

  // Unknowns that differ most between rows go first. Once they are gone, ever more rows can be pooled.
  const varying = parts
    .flatMap(({ unknown, columns }) => columns.map((column) => ({ unknown, column })))
    .filter(({ column }) => column.some((value) => value !== 0))
    .map((each) => ({ ...each, count: table.groupBy([each.unknown]).count }))
    .sort((a, b) => b.count - a.count);
  const pools = varying.map((_, j) =>
    table.groupBy([...multipliers, ...varying.slice(j).map(({ unknown }) => unknown)]),
  );
  if (pools.reduce((count, groups) => count + groups.count, cells.count) >= table.count) return undefined;
  pools.forEach((groups, j) => {
    const left = varying.slice(j).map(({ column }) => column);
    bands.push({ groups, entries: new Map(eliminateFirst(groups, weights, left).map((row, k) => [left[k], row])) });
  });

  const sumOver = (bands: readonly Band[]): RowSum => {
    const small = table.select(Int32Array.from(stackBands(bands, ({ groups }) => groups.first)), unknowns);
    const dot = (unknown: Tensor, entriesOf: (k: number) => Float64Array): Tensor => {
      const entries = Array.from({ length: unknown.size }, (_, k) => constant(entriesOf(k), [small.count]));
      const design = small.add(unknown.rank === 0 ? entries[0] : stack(entries, 1));
      const isShared = unknown.rank > 0 && table.entriesIn([unknown]).length === 0;
      return isShared ? design.matMul(unknown) : design.mul(unknown).sum();
    };
    const present = parts.filter(({ columns }) =>
      bands.some(({ entries }) => columns.some((column) => entries.has(column))),
    );
    const summands = present.map(({ unknown, columns }) =>
      dot(unknown, (k) => stackBands(bands, ({ entries }) => entries.get(columns[k]))),
    );
    // What a mean response misses is added last, when the offset that it shares with the prediction has cancelled.
    for (const { unknown, columns: own } of parts) {
      const { low } = means[columns.indexOf(own[0])];
      if (unknown.isConcrete && bands[0].weights)
        summands.push(dot(unknown, () => stackBands(bands, (band) => band.weights && low)));
    }
    const rowWeights = stackBands(bands, (band) => band.weights ?? new Float64Array(band.groups.count).fill(1));
    const squared = summands.reduce((a, b) => a.add(b)).square();
    const row = productOf([
      squared,
      small.addNumbers(rowWeights.map((weight) => sign * weight)),
      productOf(multipliers),
    ]);
    return { table: small, row };
  };
  if (cells.count < manyGroups || bands.length === 1) return [sumOver(bands)];
  return [sumOver(bands.slice(0, 1)), sumOver(bands.slice(1))];
}
