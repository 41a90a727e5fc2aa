import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const source = (path: string) => fileURLToPath(new URL(`./src/${path}`, import.meta.url));

export default defineConfig({
  resolve: {
    alias: [
      { find: /^effigy-ppl$/, replacement: source("index.ts") },
      { find: /^effigy-ppl\/(\w+)$/, replacement: source("$1/index.ts") },
      { find: "#threads", replacement: source("infer/threads/platform.node.ts") },
      { find: "#tfjs-packages", replacement: source("tfjs/packages.node.ts") },
    ],
  },
  test: {
    include: ["test/**/*.test.ts"],
    // These need Chromium, and have scripts of their own.
    exclude: ["test/devices/**"],
    testTimeout: 120_000,
    isolate: false,
    // The default leaves one core idle, which is half of a small machine.
    maxWorkers: "100%",
  },
});
