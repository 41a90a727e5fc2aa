import { InvalidArgumentError, Option } from "commander";
import { EffigyError } from "../common/errors.js";
import { suggestName } from "../common/names.js";
import type { SiteSummary } from "../infer/fit/contents.js";
import type { Fit } from "../infer/fit/fit.js";
import { formatReport } from "../infer/fit/report.js";

/** Names with commas between them, in one flag or several. A comma inside brackets is part of a name. */
export function sitesFlag(description: string): Option {
  return new Option("--sites <names>", description).argParser((text, earlier: string[] = []) => {
    const names = text.split(/,(?![^[]*\])/).map((name) => name.trim());
    if (names.includes("")) throw new InvalidArgumentError("Expected names with commas between them.");
    return [...earlier, ...names];
  });
}

function pick(fit: Fit, name: string): SiteSummary {
  const whole = fit.sites.find((site) => site.name === name);
  if (whole) return { site: whole, rows: fit.summaryOf([whole]) };
  const site = fit.sites.find((site) => name.startsWith(`${site.name}[`));
  const all = site ? fit.summaryOf([site]) : [];
  const rows = all.filter((row) => row.name === name);
  if (site && rows.length > 0) return { site, rows };
  const hint =
    all.length > 0 ? `Its rows go from ${all[0].name} to ${all.at(-1)!.name}.` : suggestName(name, fit.names);
  throw new EffigyError(`The fit has no ${site ? "element" : "site named"} "${name}". ${hint}`);
}

/** The table or JSON of a fit, for all its sites or for some. The diagnostics are always those of the whole. */
export function showFit(fit: Fit, { sites, json }: { sites?: readonly string[]; json?: boolean }): string {
  const whereAllAre = "--json gives them all";
  if (sites === undefined) return json ? JSON.stringify(fit, null, 2) : fit.report(whereAllAre);
  const [picked, { diagnostics }] = [[...new Set(sites)].map((name) => pick(fit, name)), fit];
  return json
    ? JSON.stringify({ summary: picked.flatMap(({ rows }) => rows), diagnostics }, null, 2)
    : formatReport({ ...fit.contents, diagnostics }, picked, whereAllAre);
}
