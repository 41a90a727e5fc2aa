// Chooses the cheapest way to compute a sum over rows of data.
import { formatCount } from "../../common/phrases.js";
import { scalar } from "../../tensor/apply.js";
import { beforeReshaping } from "../../tensor/primitives.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Passes } from "../passes.js";
import { costOf, isCheaper } from "./cost.js";
import { mergeRows } from "./merge-rows.js";
import { readRows } from "./read-rows.js";
import type { Rewrite } from "./rewrite.js";
import { sufficientStatistics } from "./sufficient-statistics.js";
import { totalOf } from "./table.js";
import { isSum } from "./terms.js";

/** Fewer rows than this take less time in a whole run than looking at them would. */
const fewestRows = 32;

/** A total of partial sums is the total of what they sum. */
function summandOf(total: Tensor): Tensor {
  const summand = beforeReshaping(total.inputs[0]);
  return isSum(summand) ? summandOf(summand) : total.inputs[0];
}

export function shrinkSum(node: Tensor, passes: Passes): Rewrite | undefined {
  if (!isSum(node) || node.size !== 1) return undefined;
  const sum = passes.mergeRows || passes.sufficientStatistics ? readRows(summandOf(node), fewestRows) : undefined;
  if (!sum) return undefined;
  const { table, row } = sum;
  const distinct = table.groupBy([row]).count;
  const merged = passes.mergeRows && isCheaper(distinct, table.count) ? mergeRows(sum) : undefined;
  const parts = passes.sufficientStatistics ? sufficientStatistics(sum) : undefined;
  const left = parts?.reduce((most, part) => Math.max(most, part.table.count), 0) ?? Infinity;

  const rows = `${formatCount(table.count)} rows`;
  if (parts && left < distinct && isCheaper(left, table.count) && isCheaper(costOf(parts), costOf([merged ?? sum]))) {
    const total = parts.map(totalOf).reduce((a, b) => a.add(b), scalar(0));
    const summary = `${rows} reduced to sufficient statistics in ${formatCount(left)}`;
    return { pass: "sufficientStatistics", node: total.reshape(node.shape), summary };
  }
  if (!merged || !isCheaper(costOf([merged]), costOf([sum]))) return undefined;
  const summary = `${rows} merged into ${formatCount(distinct)}`;
  return { pass: "mergeRows", node: totalOf(merged).reshape(node.shape), summary };
}
