// Chooses the cheapest way to compute a sum over rows of data.
import { scalar } from "../../tensor/apply.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Passes } from "../passes.js";
import { costOf, isCheaper } from "./cost.js";
import { mergeRows } from "./merge-rows.js";
import { readRows } from "./read-rows.js";
import { formatCount, type Rewrite } from "./rewrite.js";
import { sufficientStatistics } from "./sufficient-statistics.js";
import { totalOf } from "./table.js";

/** Fewer rows than this take less time in a whole run than looking at them would. */
const fewestRows = 32;

export function shrinkSum(node: Tensor, passes: Passes): Rewrite | undefined {
  if (node.op.kind !== "reduce" || node.op.name !== "sum" || node.size !== 1) return undefined;
  const sum = passes.mergeRows || passes.sufficientStatistics ? readRows(node.inputs[0], fewestRows) : undefined;
  if (!sum) return undefined;
  const { table, row } = sum;
  const distinct = table.groupBy([row]).count;
  const merged = passes.mergeRows && isCheaper(distinct, table.count) ? mergeRows(sum) : undefined;
  const parts = passes.sufficientStatistics ? sufficientStatistics(sum) : undefined;
  const left = parts?.reduce((most, part) => Math.max(most, part.table.count), 0) ?? Infinity;

  const rows = `${formatCount(table.count)} rows`;
  if (parts && left < distinct && isCheaper(costOf(parts), costOf([merged ?? sum]))) {
    const total = parts.map(totalOf).reduce((a, b) => a.add(b), scalar(0));
    const summary = `${rows} reduced to sufficient statistics in ${formatCount(left)}`;
    return { pass: "sufficientStatistics", node: total.reshape(node.shape), summary };
  }
  if (!merged || !isCheaper(costOf([merged]), costOf([sum]))) return undefined;
  const summary = `${rows} merged into ${formatCount(distinct)}`;
  return { pass: "mergeRows", node: totalOf(merged).reshape(node.shape), summary };
}
