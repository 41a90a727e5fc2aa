// Sums the data ahead of time, within each group of rows that share their unknowns. No distribution is named: it is
// enough that the log density be a sum of terms, each a function of the data times a function of the unknowns.
// After the histogram transformation of Walia, Carette, Narayanan, Shan and Tobin-Hochstadt (2018).
import { pickRows } from "../../common/vectors.js";
import { scalar } from "../../tensor/apply.js";
import { mulOrZero } from "../../tensor/special/elementary.js";
import { type Groups, positionsWhere, sumByGroup } from "./groups.js";
import { leastSquares } from "./least-squares.js";
import { type RowSum, Table } from "./table.js";
import { Expander, productOf, type Term } from "./terms.js";

/** A known term beyond this may be cancelling an unknown one row by row, which their two totals would do less well. */
const largestKnownTerm = 1e6;

/** Terms that share a grouping, with each one's weights summed by group. */
function sumWeights(table: Table, groups: Groups, terms: readonly Term[]): RowSum {
  const totals = terms.map(({ weight }) => sumByGroup(groups, weight.values));
  const unknowns = terms.map(({ factors }) => productOf(factors));
  const live = positionsWhere(groups.count, (group) => totals.some((total) => total[group] !== 0));
  if (live.length === 0) return { table: new Table(1), row: scalar(0) };
  const small = table.select(
    live.map((group) => groups.first[group]),
    unknowns,
  );
  const summands = unknowns.map((unknown, i) => mulOrZero(small.addNumbers(pickRows(totals[i], 1, live)), unknown));
  return { table: small, row: summands.reduce((a, b) => a.add(b)) };
}

function isSafeToSum({ weight, factors }: Term): boolean {
  if (factors.length > 0) return weight.values.every(Number.isFinite);
  return weight.values.every((value) => Math.abs(value) <= largestKnownTerm || !Number.isFinite(value));
}

/** Smaller sums that add up to the given one. */
export function sufficientStatistics(sum: RowSum): RowSum[] | undefined {
  const { table } = sum;
  const expander = new Expander(sum);
  const terms = expander.expand(sum.row).filter(({ weight }) => weight.values.some((value) => value !== 0));
  if (!terms.every(isSafeToSum)) return undefined;
  const parts: RowSum[] = [];
  const byGrouping = new Map<Groups, Term[]>();
  for (const term of terms) {
    const squares = leastSquares(table, expander, term);
    if (squares) parts.push(...squares);
    else {
      const groups = table.groupBy(term.factors);
      byGrouping.set(groups, [...(byGrouping.get(groups) ?? []), term]);
    }
  }
  for (const [groups, alike] of byGrouping) parts.push(sumWeights(table, groups, alike));
  return parts;
}
