// The numerical steps of a weighted least-squares factorization, each made within every group of rows at once.
// Gram-Schmidt in its modified form gives as good an R as Householder's QR does (Björck and Paige 1992), and
// unlike XᵀX it does not square the condition number.
import { dot } from "../../common/vectors.js";
import { type Groups, sumByGroup } from "./groups.js";

function subtract(column: Float64Array, amount: number, of: Float64Array): void {
  for (let row = 0; row < column.length; row++) column[row] -= amount * of[row];
}

/** Σ a·b within each group. */
function dotByGroup({ count, ofRow }: Groups, a: Float64Array, b: Float64Array): Float64Array {
  if (count === 1) return Float64Array.of(dot(a, b));
  const totals = new Float64Array(count);
  let group = 0;
  let run = 0;
  for (let row = 0; row < ofRow.length; row++) {
    if (ofRow[row] !== group) {
      totals[group] += run;
      group = ofRow[row];
      run = 0;
    }
    run += a[row] * b[row];
  }
  totals[group] += run;
  return totals;
}

function subtractByGroup(
  { count, ofRow }: Groups,
  column: Float64Array,
  amounts: Float64Array,
  of?: Float64Array,
): void {
  if (of && count === 1) subtract(column, amounts[0], of);
  else if (of) for (let row = 0; row < ofRow.length; row++) column[row] -= amounts[ofRow[row]] * of[row];
  else for (let row = 0; row < ofRow.length; row++) column[row] -= amounts[ofRow[row]];
}

/** A mean for each group, as the nearest float and the little that it misses. */
export interface Means {
  readonly high: Float64Array;
  readonly low: Float64Array;
}

/**
 * Subtracts from each column its weighted mean in each group. Measuring from the group's heaviest row makes a large
 * offset drop out exactly, and leaves exact zeros of a column that is constant within groups.
 */
export function centerColumns(
  groups: Groups,
  weights: Float64Array,
  columns: readonly Float64Array[],
): { totals: Float64Array; means: Means[] } {
  const totals = sumByGroup(groups, weights);
  const heaviest = groups.first.slice();
  for (let row = 0; row < weights.length; row++)
    if (weights[row] > weights[heaviest[groups.ofRow[row]]]) heaviest[groups.ofRow[row]] = row;
  const means = columns.map((column) => {
    const origins = totals.map((_, group) => column[heaviest[group]]);
    subtractByGroup(groups, column, origins);
    const shifts = dotByGroup(groups, weights, column).map((sum, group) => sum / totals[group]);
    subtractByGroup(groups, column, shifts);
    const high = origins.map((origin, group) => origin + shifts[group]);
    return { high, low: origins.map((origin, group) => origin - high[group] + shifts[group]) };
  });
  return { totals, means };
}

/** Removes from the later columns their part along the first. Returns, by column, that row of each group's R. */
export function eliminateFirst(
  groups: Groups,
  weights: Float64Array,
  [first, ...later]: readonly Float64Array[],
): Float64Array[] {
  const weighted = new Float64Array(first.length);
  for (let row = 0; row < first.length; row++) weighted[row] = weights[row] * first[row];
  const squares = dotByGroup(groups, weighted, first);
  const norms = squares.map(Math.sqrt);
  const entries = later.map((column) => {
    const slopes = dotByGroup(groups, weighted, column).map((product, group) =>
      norms[group] > 0 ? product / squares[group] : 0,
    );
    subtractByGroup(groups, column, slopes, first);
    return slopes.map((slope, group) => slope * norms[group]);
  });
  return [norms, ...entries];
}
