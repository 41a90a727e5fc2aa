import { existsSync, readFileSync } from "node:fs";

// Third-party data sets live beside the checkout and are never committed. Tests that need them skip without them.
const folder = new URL("../../../shared/data/", import.meta.url);

export const hasSharedData = existsSync(folder);

export function readShared(name) {
  return JSON.parse(readFileSync(new URL(`${name}.json`, folder), "utf8"));
}
