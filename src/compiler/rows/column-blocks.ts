// Plans the product with a known matrix, column by column. Neighbouring columns that together hold few distinct rows,
// as the indicators of some factors do, are multiplied once for each distinct row, and the results are gathered.
// Of the other columns, those that are mostly zero are multiplied entry by entry, and the rest stay dense.
import type { Tensor } from "../../tensor/tensor.js";
import { costs } from "../cost.js";
import { groupRows, type Groups } from "./groups.js";

export interface Block {
  readonly columns: readonly number[];
  /** The rows that are equal in these columns, if only one of each kind is to be multiplied. */
  readonly groups?: Groups;
  readonly isSparse: boolean;
  readonly cost: number;
}

/** One entry of a sparse matrix takes a gather and a scatter. */
const entryCost = 2 * costs.gather;

const glimpse = 128;

function cheaperOf(elements: number, nonzeros: number): Pick<Block, "isSparse" | "cost"> {
  const [dense, sparse] = [costs.product * elements, entryCost * nonzeros];
  return { isSparse: sparse < dense, cost: Math.min(dense, sparse) };
}

/** A block that is taking in columns. */
interface Growing extends Block {
  readonly groups: Groups;
  /** In one row of each group. */
  readonly nonzeros: Int32Array;
}

function extend(block: Growing | undefined, at: number, column: Float64Array): Growing {
  const rows = column.length;
  const groups = groupRows(rows, block ? [new Float64Array(block.groups.ofRow), column] : [column]);
  const nonzeros = groups.first.map(
    (row) => (block?.nonzeros[block.groups.ofRow[row]] ?? 0) + Number(column[row] !== 0),
  );
  const columns = [...(block?.columns ?? []), at];
  const { isSparse, cost } = cheaperOf(
    groups.count * columns.length,
    nonzeros.reduce((a, b) => a + b, 0),
  );
  return { columns, groups, nonzeros, isSparse, cost: cost + costs.gather * rows };
}

/** Blocks that cover every column once. A block grows for as long as its cost for each column falls. */
export function planColumns(matrix: Tensor): Block[] {
  const {
    values,
    shape: [rows, width],
  } = matrix;
  const alone: ReturnType<typeof cheaperOf>[] = [];
  const grown: Block[] = [];
  const column = new Float64Array(rows);
  let block: Growing | undefined;
  for (let at = 0; at < width; at++) {
    let nonzeros = 0;
    for (let row = 0; row < rows; row++) if ((column[row] = values[row * width + at]) !== 0) nonzeros++;
    alone.push(cheaperOf(rows, nonzeros));
    // A continuous predictor would spoil any block that it joined. Its first few rows give it away.
    const seen = Math.min(rows, glimpse);
    if (groupRows(seen, [column.subarray(0, seen)]).count > seen / 2) continue;
    const longer = extend(block, at, column);
    if (block && longer.cost / longer.columns.length > block.cost / block.columns.length) {
      grown.push(block);
      block = extend(undefined, at, column);
    } else block = longer;
  }
  if (block) grown.push(block);

  const costAlone = (columns: readonly number[]): number => columns.reduce((total, at) => total + alone[at].cost, 0);
  const gathered = grown.filter(({ columns, cost }) => cost < costAlone(columns));
  const taken = new Set(gathered.flatMap(({ columns }) => columns));
  const rest = [false, true].map((isSparse) => {
    const columns = [...alone.keys()].filter((at) => !taken.has(at) && alone[at].isSparse === isSparse);
    return { columns, isSparse, cost: costAlone(columns) + rows };
  });
  return [...rest.filter(({ columns }) => columns.length > 0), ...gathered];
}
