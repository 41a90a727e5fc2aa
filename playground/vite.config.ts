import { fileURLToPath } from "node:url";
import { defineConfig } from "vite";

// "effigy-ppl" is not aliased: it resolves through package.json to dist, as it would for any other user.
export default defineConfig({
  root: fileURLToPath(new URL(".", import.meta.url)),
  base: "./",
  preview: { host: "127.0.0.1" },
  build: { chunkSizeWarningLimit: 2000, reportCompressedSize: false, modulePreload: false },
});
