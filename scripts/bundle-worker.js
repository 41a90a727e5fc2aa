// Packs the compiled Web Worker into a string, so that a user's bundler has no second entry to find.
import { writeFileSync } from "node:fs";
import { build } from "esbuild";

const folder = "dist/infer/threads";
const { outputFiles } = await build({
  entryPoints: [`${folder}/worker.web.js`],
  bundle: true,
  minify: true,
  format: "iife",
  write: false,
});
writeFileSync(`${folder}/worker-source.js`, `export const workerSource = ${JSON.stringify(outputFiles[0].text)};\n`);
