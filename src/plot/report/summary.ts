import { count, formatCount } from "../../common/phrases.js";
import type { Fit } from "../../infer/fit/fit.js";
import { formatRow } from "../../infer/fit/table.js";
import { sizeOf } from "../../tensor/shape.js";
import { type Markup, markup } from "../markup.js";
import { allScalars, hasChains, type Scalar, worstFirst } from "../scalars.js";
import { clip } from "../text.js";

const openRows = 30;
const foldedRows = 1000;
/** Of a site with more elements than this, the open table has only a few. */
const longSite = 12;
const fromLongSite = 3;

const headings = ["mean", "sd", "5%", "50%", "95%", "MCSE", "bulk ESS", "tail ESS", "R-hat", "present"];

function table(scalars: readonly Scalar[], blamed: ReadonlySet<string>): Markup {
  const cells = scalars.map(({ row, site }) => formatRow(row, site.discrete).slice(1));
  const someVary = scalars.some(({ site }) => site.varies);
  const columns = [...headings.keys()].filter((k) =>
    headings[k] === "present" ? someVary : k < 5 || cells.some((row) => row[k] !== "-"),
  );
  const rows = scalars.map(({ row: { name } }, i) => {
    const mark = blamed.has(name) && markup` class="blamed"`;
    return markup`<tr${mark}><th><bdi>${clip(name, 100)}</bdi></th>${columns.map((k) => markup`<td>${cells[i][k]}</td>`)}</tr>`;
  });
  return markup`<div class="wide"><table><thead><tr><th></th>${columns.map((k) => markup`<th>${headings[k]}</th>`)}</tr></thead><tbody>${rows}</tbody></table></div>`;
}

export function summarySection(fit: Fit): Markup {
  const all = allScalars(fit);
  const blamed = new Set(fit.diagnostics.warnings.flatMap(({ variables }) => variables));
  const key = all.some(({ row }) => blamed.has(row.name)) && markup`<p class="note">▲ is named by a warning.</p>`;
  if (all.length <= openRows) return markup`<section><h2>Summary</h2>${table(all, blamed)}${key}</section>`;

  const ranked = worstFirst(fit, all);
  const taken = new Map<string, number>();
  const worst = new Set(fit.diagnostics.warnings.flatMap(({ variables }) => variables.slice(0, 3)));
  const open = ranked
    .filter(({ site, row }) => {
      taken.set(site.name, (taken.get(site.name) ?? 0) + 1);
      return sizeOf(site.shape) <= longSite || taken.get(site.name)! <= fromLongSite || worst.has(row.name);
    })
    .slice(0, openRows);
  const inOrder = (some: readonly Scalar[]): Scalar[] => {
    const chosen = new Set(some);
    return all.filter((scalar) => chosen.has(scalar));
  };
  const isBlamed = ({ row }: Scalar): boolean => blamed.has(row.name);
  const first = [...open.filter(isBlamed), ...inOrder(open.filter((scalar) => !isBlamed(scalar)))];
  const whole = count(all.length, "scalar");
  const isCut = all.length > foldedRows;
  const which = hasChains(fit) ? "the worst mixed" : "a few";
  return markup`<section><h2>Summary</h2>${table(first, blamed)}${key}
    <p class="note">Showing ${first.length} of ${whole}: of a long site, only ${which}.</p>
    <details class="rows"><summary>${isCut ? `${formatCount(foldedRows)} of ${whole}` : `All ${whole}`}</summary>${
      isCut &&
      markup`<p class="note">The other ${formatCount(all.length - foldedRows)} are left out. <code>effigy summary --json</code> and <code>fit.summary()</code> give them all.</p>`
    }${table(inOrder(ranked.slice(0, foldedRows)), blamed)}</details></section>`;
}
