import { count } from "../../common/phrases.js";
import type { SiteSummary, SummaryRow } from "./contents.js";
import { formatEstimate, formatPlain } from "./digits.js";

const headings = ["mean", "sd", "q5", "q50", "q95", "mcseMean", "essBulk", "essTail", "rhat"];
/** A table of up to this many rows is shown whole. */
const mostRows = 100;
const rowsPerLongSite = 10;

/** `whereAllAre` ends each line that stands for rows left out. */
export function formatTable(summaries: readonly SiteSummary[], whereAllAre: string): string {
  const lines = chooseLines(summaries, whereAllAre);
  const rows = lines.filter((line) => typeof line !== "string");
  const names = ["", ...rows.map(([name]) => name)];
  const nameWidth = Math.max(...names.map((name) => name.length));
  const someVary = summaries.some(({ site }) => site.varies);
  const columns = [...headings, ...(someVary ? ["present"] : [])].map((heading, k) =>
    alignColumn(
      heading,
      rows.map((cells) => cells[k + 1]),
    ),
  );
  const [header, ...body] = names.map((name, i) =>
    [name.padEnd(nameWidth), ...columns.map((column) => column[i])].join("  ").trimEnd(),
  );
  let next = 0;
  return [header, ...lines.map((line) => (typeof line === "string" ? line : body[next++]))].join("\n");
}

/** The cells of each row that is shown, and a note wherever some are not. */
function chooseLines(summaries: readonly SiteSummary[], whereAllAre: string): (string[] | string)[] {
  const isLong = summaries.reduce((sum, { rows }) => sum + rows.length, 0) > mostRows;
  const lines: (string[] | string)[] = [];
  for (const [index, { site, rows }] of summaries.entries()) {
    if (isLong && lines.length >= mostRows) {
      lines.push(`… ${count(summaries.length - index, "more site")}; ${whereAllAre}`);
      break;
    }
    const shown = isLong && rows.length > 2 * rowsPerLongSite ? rows.slice(0, rowsPerLongSite) : rows;
    lines.push(...shown.map((row) => formatRow(row, site.discrete)));
    if (shown !== rows)
      lines.push(`… ${count(rows.length - shown.length, "more row")} of ${site.name}; ${whereAllAre}`);
  }
  return lines;
}

export function formatRow(row: SummaryRow, discrete: boolean): string[] {
  const { mean, sd, q5, q50, q95, mcseMean, essBulk, essTail, rhat } = row;
  // Chains too short for an error estimate get the digits that a hundred draws would earn.
  const error = Number.isNaN(mcseMean) ? sd / 10 : mcseMean;
  // Heavy tails blur the mean but not the quantiles, whose errors follow the gaps between them.
  const quantile = (value: number, gap: number): string => {
    if (discrete) return formatPlain(value, 6);
    const own = gap / Math.sqrt(essBulk);
    return formatEstimate(value, own > 0 && !(own > error) ? own : error);
  };
  return [
    row.name,
    formatEstimate(mean, error),
    formatEstimate(sd, error),
    quantile(q5, q50 - q5),
    quantile(q50, Math.min(q50 - q5, q95 - q50)),
    quantile(q95, q95 - q50),
    formatEstimate(mcseMean, mcseMean / 10),
    formatPlain(Math.floor(essBulk), 6),
    formatPlain(Math.floor(essTail), 6),
    formatEstimate(rhat, rhat < 10 ? 0.001 : 1),
    formatPlain(row.present ?? 1, 2),
  ];
}

/** The heading and the cells at one width, with the decimal points in line. */
function alignColumn(heading: string, cells: readonly string[]): string[] {
  const fraction = (cell: string): number => cell.length - cell.search(/[.e]|$/);
  const longestFraction = Math.max(0, ...cells.map(fraction));
  const column = [heading, ...cells.map((cell) => cell + " ".repeat(longestFraction - fraction(cell)))];
  const width = Math.max(...column.map((cell) => cell.length));
  return column.map((cell) => cell.padStart(width));
}
