import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";
import base from "../../../vitest.config.js";

export default defineConfig({
  root: fileURLToPath(new URL("../../..", import.meta.url)),
  resolve: base({ mode: "test", command: "serve" }).resolve,
  test: { include: ["test/cluster/redis/*.test.ts"], testTimeout: 180_000, hookTimeout: 180_000, maxWorkers: 2 },
});
