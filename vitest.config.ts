import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const source = (path: string) => fileURLToPath(new URL(`./src/${path}`, import.meta.url));

const docs = "test/docs.test.ts";
const kills = "test/kills/*.test.ts";
const apart: Record<string, string> = { docs, kills };

export default defineConfig(({ mode }) => ({
  resolve: {
    alias: [
      { find: /^effigy-ppl$/, replacement: source("index.ts") },
      { find: "effigy-ppl/autodiff", replacement: source("calculus/index.ts") },
      { find: /^effigy-ppl\/(\w+)$/, replacement: source("$1/index.ts") },
      { find: "#dom", replacement: source("plot/dom.node.ts") },
      { find: "#threads", replacement: source("infer/threads/platform.node.ts") },
      { find: "#tfjs-packages", replacement: source("tfjs/packages.node.ts") },
    ],
  },
  test: {
    include: [apart[mode] ?? "test/**/*.test.ts"],
    // The devices need Chromium, the cluster Redis, ArviZ Python, and the examples a minute. Each has its own script.
    exclude: mode in apart ? [] : ["test/devices/**", "test/arviz/**", "test/cluster/redis/**", docs, kills],
    testTimeout: mode === "kills" ? 600_000 : 120_000,
    isolate: false,
    // The default leaves one core idle, which is half of a small machine.
    maxWorkers: "100%",
  },
}));
