// Rows with the same data have the same log density, so one of them, times their number, stands for all.
import { sumByGroup } from "./groups.js";
import type { RowSum } from "./table.js";

export function mergeRows({ table, row }: RowSum): RowSum {
  const groups = table.groupBy([row]);
  const distinct = table.select(groups.first, [row]);
  return { table: distinct, row: row.mul(distinct.addNumbers(sumByGroup(groups, Float64Array.of(1)))) };
}
