// Joins the compiled modules behind each entry point into a few shared chunks. Node takes over a millisecond to load a
// module, and there are hundreds. A module that reads import.meta.url must be used by one entry only, in its own folder.
import { build } from "esbuild";

const entries = [
  "index",
  "autodiff/index",
  "tfjs/index",
  "tfjs/packages",
  "tfjs/packages.node",
  "cli/main",
  "infer/threads/worker.node",
  "internals",
];
await build({
  entryPoints: entries.map((entry) => `dist/${entry}.js`),
  outdir: "dist",
  outbase: "dist",
  chunkNames: "chunks/[hash]",
  allowOverwrite: true,
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "neutral",
  packages: "external",
  external: ["node:*", "#*"],
});
