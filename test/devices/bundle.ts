// Bundles a page's script as a user would: against the built package, with each bundler's defaults.
import { cpSync, mkdirSync, mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import * as esbuild from "esbuild";
import * as vite from "vite";

export const root = fileURLToPath(new URL("../..", import.meta.url));

export const bundlers = {
  async esbuild(entry: string, outdir: string) {
    await esbuild.build({ entryPoints: [entry], bundle: true, format: "esm", outdir, logLevel: "error" });
  },
  async vite(entry: string, outDir: string) {
    const rolldownOptions = { input: entry, output: { entryFileNames: "[name].js" } };
    await vite.build({
      root: join(entry, ".."),
      base: "./",
      configFile: false,
      logLevel: "error",
      build: { outDir, rolldownOptions },
    });
  },
};

/** A project outside the checkout that has this package installed, and none of its optional peers. */
export function bareProject(...files: string[]): string {
  const folder = mkdtempSync(join(tmpdir(), "effigy-browser-"));
  const installed = join(folder, "node_modules/effigy-ppl");
  mkdirSync(installed, { recursive: true });
  for (const part of ["package.json", "dist"]) cpSync(join(root, part), join(installed, part), { recursive: true });
  for (const file of files) cpSync(join(root, file), join(folder, basename(file)));
  return folder;
}
