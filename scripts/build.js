// Compiles src/ into a fresh dist/. A script, since `rm` and `chmod` are not everywhere.
import { execFileSync } from "node:child_process";
import { chmodSync, rmSync } from "node:fs";
import { createRequire } from "node:module";

const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
rmSync("dist", { recursive: true, force: true });
await import("./compile-assembly.js");
await import("./compile-grammar.js");
execFileSync(process.execPath, [tsc, "-p", "tsconfig.json"], { stdio: "inherit" });
await import("./bundle-worker.js");
await import("./bundle-entries.js");
chmodSync("dist/cli/main.js", 0o755);
