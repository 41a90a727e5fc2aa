// The package's entry points, from its exports, so that no check can forget one.
import { readFileSync } from "node:fs";

export const manifest = JSON.parse(readFileSync(new URL("../package.json", import.meta.url), "utf8"));

export const subpaths = Object.entries(manifest.exports)
  .filter(([, { types }]) => types)
  .map(([path, { types }]) => ({
    specifier: manifest.name + path.slice(1),
    name: path.slice(2) || "index",
    source: types.replace(/^\.\/dist\/(.*)\.d\.ts$/, "src/$1.ts"),
  }));
