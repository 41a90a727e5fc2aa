import { existsSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

// Third-party data sets live beside the checkout and are never committed. Whatever needs them skips without them.
const folder = new URL("../../shared/data/", import.meta.url);

export const hasSharedData = existsSync(folder);

export function sharedPath(name: string): string {
  return fileURLToPath(new URL(`${name}.json`, folder));
}

export function readShared(name: string) {
  return JSON.parse(readFileSync(sharedPath(name), "utf8"));
}

/** The ways in which a fit misses the reference posterior of a data set, by the rule in the data's README. */
export function missesOf(fit, dataSet: string): string[] {
  const rows = new Map(fit.summary().map((row) => [row.name, row]));
  return Object.entries(readShared(`${dataSet}.reference`)).flatMap(([name, reference]) => {
    const row = rows.get(name);
    if (!row) return [`${name} is missing`];
    const checks = {
      mean: Math.abs(row.mean - reference.mean) <= 0.05 * reference.sd + 4 * row.mcseMean,
      sd: Math.abs(row.sd / reference.sd - 1) <= 0.15,
      essBulk: row.essBulk >= 400,
      rhat: row.rhat < 1.02,
    };
    return Object.keys(checks).flatMap((check) => (checks[check] ? [] : [`${name}: ${check} is ${row[check]}`]));
  });
}
