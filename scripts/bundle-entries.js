// Joins the compiled modules behind each entry point into a few files. Node takes over a millisecond to load a
// module, and there are hundreds. A module that reads import.meta.url must be used by one entry only, in its own folder.
import { appendFileSync } from "node:fs";
import { build } from "esbuild";

const shared = {
  outdir: "dist",
  outbase: "dist",
  allowOverwrite: true,
  bundle: true,
  format: "esm",
  platform: "neutral",
  packages: "external",
  external: ["node:*", "#*"],
  // Less text is read sooner. Names stay, for stack traces, and lines stay short, since Node prints the one that threw.
  minifyWhitespace: true,
  lineLimit: 120,
};

// A worker shares no objects with the main thread, so it gets one file with only what it runs.
await build({ ...shared, entryPoints: ["dist/infer/threads/worker.node.js"] });

const sharingTensors = [
  "calculus/index",
  "tfjs/index",
  "stan/index",
  "plot/index",
  "io/index",
  "io/portable",
  "cluster/index",
  "cli/main",
  "internals",
];
const entries = ["index", "tfjs/packages", "tfjs/packages.node", ...sharingTensors];
// A chunk holds what the same entries reach. When those that share tensors all reach the index, it is a single chunk.
for (const entry of sharingTensors) {
  const index = entry.includes("/") ? "../index.js" : "./index.js";
  appendFileSync(`dist/${entry}.js`, `\nimport "${index}";\n`);
}
await build({
  ...shared,
  ignoreAnnotations: true,
  entryPoints: entries.map((entry) => `dist/${entry}.js`),
  chunkNames: "chunks/[hash]",
  splitting: true,
});
