import type { Fit } from "../infer/fit/fit.js";
import { scalarName } from "../infer/fit/site-draws.js";
import type { DrawStatistics } from "../infer/mcmc/chain-result.js";
import { sizeOf } from "../tensor/shape.js";

/** Under Stan's names, which other tools know. */
const statisticColumns: readonly (readonly [string, keyof DrawStatistics])[] = [
  ["lp__", "logDensity"],
  ["accept_stat__", "acceptance"],
  ["treedepth__", "treeDepth"],
  ["n_leapfrog__", "leapfrogSteps"],
  ["divergent__", "divergent"],
  ["energy__", "energy"],
];

/** The lines of a CSV file with one row for each draw and one column for each scalar. */
export function* drawsCsv(fit: Fit): Generator<string> {
  const { sites, drawStatistics } = fit;
  const statistics = drawStatistics.length > 0 ? statisticColumns : [];
  const sizes = sites.map((site) => sizeOf(site.shape));
  const scalars = sites.flatMap((site, k) => Array.from({ length: sizes[k] }, (_, i) => scalarName(site, i)));
  // A site keeps its name, even if that is "draw".
  const unused = (name: string): string => (scalars.includes(name) ? unused(`${name}__`) : name);
  const leading = ["chain", "draw", ...statistics.map(([name]) => name)].map(unused);
  yield `${[...leading, ...scalars].map(quote).join(",")}\n`;

  for (let chain = 0, row = 0; chain < fit.chains; chain++) {
    for (let draw = 0; draw < fit.drawsPerChain; draw++, row++) {
      let line = `${chain},${draw}`;
      for (const [, key] of statistics) line += `,${formatNumber(drawStatistics[chain][key][draw])}`;
      sites.forEach(({ values }, k) => {
        for (let i = row * sizes[k]; i < (row + 1) * sizes[k]; i++) line += `,${formatNumber(values[i])}`;
      });
      yield `${line}\n`;
    }
  }
}

/** A spreadsheet would run a cell that starts like a formula, even a quoted one. An apostrophe marks it as text. */
function quote(name: string): string {
  const field = /^\s*[=+\-@]|^[\t\r]/.test(name) ? `'${name}` : name;
  return /[",;\t\r\n]/.test(field) ? `"${field.replaceAll('"', '""')}"` : field;
}

/** The shortest text that reads back as the same number. R and pandas both read "Inf". */
function formatNumber(value: number): string {
  return value === Infinity ? "Inf" : value === -Infinity ? "-Inf" : String(value);
}
