import { cpSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { build } from "esbuild";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { bundlers, root } from "./bundle.js";
import { startBrowser } from "./chromium.js";
import { testDevice } from "./suite.js";

const folder = mkdtempSync(join(tmpdir(), "effigy-devices-"));
let browser;

beforeAll(async () => (browser = await startBrowser(folder)));

afterAll(async () => {
  await browser?.close();
  rmSync(folder, { recursive: true });
});

describe("WebGL", () => {
  let tab;

  beforeAll(async () => {
    // The checks import from src/, and must meet the same copy of the library as the models do.
    const alias = { "effigy-ppl": join(root, "src/index.ts"), "effigy-ppl/tfjs": join(root, "src/tfjs/index.ts") };
    const entryPoints = [join(root, "test/devices/pages/device.ts")];
    await build({ entryPoints, alias, bundle: true, format: "esm", outdir: folder, logLevel: "error" });
    tab = await browser.open("/device.js");
    expect(await tab.call("start", "webgl")).toMatchObject({
      active: "webgl",
      device: expect.stringMatching(/software adapter$/),
    });
  });

  testDevice((name, ...args) => tab.call(name, ...args));
});

describe.each(Object.keys(bundlers))("effigy-ppl/tfjs bundled by %s", (bundler) => {
  const script = `/${bundler}/loading.js`;

  beforeAll(async () => {
    await bundlers[bundler](join(root, "test/devices/pages/loading.ts"), join(folder, bundler));
    cpSync(join(root, "node_modules/@tensorflow/tfjs-backend-wasm/dist"), join(folder, "binaries"), {
      recursive: true,
      filter: (path) => /(dist|\.wasm)$/.test(path),
    });
  });

  test("starts each back end in the page's own TensorFlow.js", async () => {
    const { call } = await browser.open(script);
    await call("setWasmPaths", "/binaries/");
    for (const name of ["cpu", "wasm", "webgl", "webgpu"]) expect(await call("sumOn", name)).toEqual([name, 5000]);
    expect(await call("sumOn", "gpu")).toEqual(["webgpu", 5000]);
    expect(await call("sumOn", undefined)).toEqual(["wasm", 5000]);
  });

  test("says how to serve the files of the wasm back end", async () => {
    await expect((await browser.open(script)).call("sumOn", "wasm")).rejects.toThrow(/setWasmPaths/);
  });
});
