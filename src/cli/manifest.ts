import { createRequire } from "node:module";

const require = createRequire(import.meta.url);

export const manifest = require("../../package.json") as { name: string; version: string; exports: object };

/** The file of this copy of the package behind each name that it can be imported by. */
export function entryPoints(): Record<string, string> {
  const names = Object.keys(manifest.exports).map((subpath) => manifest.name + subpath.slice(1));
  return Object.fromEntries(names.map((name) => [name, require.resolve(name)]));
}
