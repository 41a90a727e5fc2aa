import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { bareProject, bundlers } from "./bundle.js";
import { startBrowser } from "./chromium.js";
import { fit } from "./pages/chains.js";

const brief = { warmup: 0, draws: 5, thin: 1, stepSize: 0.1, reparam: "none" };

let project, browser;

beforeAll(async () => {
  project = bareProject("test/devices/pages/chains.ts", "test/devices/pages/missing.ts");
  browser = await startBrowser(project);
});

afterAll(async () => {
  await browser?.close();
  rmSync(project, { recursive: true });
});

describe.each(Object.keys(bundlers))("bundled by %s", (bundler) => {
  const script = `/${bundler}/chains.js`;
  let alone;

  beforeAll(async () => {
    await bundlers[bundler](join(project, "chains.ts"), join(project, bundler));
    alone = await (await browser.open(script)).call("watch", { workers: 1 });
  });

  test("the root import holds no TensorFlow.js", () => {
    expect(readFileSync(join(project, script), "utf8")).not.toMatch(/import\([^)]*tfjs|registerBackend/);
  });

  test("the calling thread finds the posterior", () => {
    expect(alone.started).toBe(0);
    expect(Math.abs(alone.mu.mean - 4.4)).toBeLessThan(4 * alone.mu.mcseMean);
  });

  // Engines round Math.exp and Math.log differently, and a long chain amplifies that.
  test("a seed gives the draws that it gives in Node, up to rounding", async () => {
    const { theta } = await (await browser.open(script)).call("watch", brief);
    const expected = (await fit(brief)).theta.flat(2);
    expect(Math.max(...theta.flat(2).map((value, i) => Math.abs(value - expected[i])))).toBeLessThan(1e-9);
  });

  test("Web Workers give the same draws, without cross-origin isolation", async () => {
    const { call, errors } = await browser.open(script);
    const result = await call("watch", { workers: 3 });
    expect(result).toMatchObject({ isolated: false, started: 2, stopped: 2, theta: alone.theta });
    expect(result.chains).toBeGreaterThan(0);
    expect(errors).toEqual([]);
  });

  test("a long run starts workers by itself, and an abort ends them", async () => {
    const { call, page } = await browser.open(script);
    await page.evaluate(() => Object.defineProperty(navigator, "hardwareConcurrency", { value: 2 }));
    expect(await call("watch", { thin: 20_000 }, true)).toMatchObject({ error: "enough", started: 1, stopped: 1 });
  });

  test("a page that forbids workers gets the same draws from the calling thread", async () => {
    const { call, errors } = await browser.open(script, "worker-src 'none'");
    expect(await call("watch", { workers: 3 })).toMatchObject({ chains: 0, theta: alone.theta });
    expect(errors).toEqual([]);
  });

  test("effigy-ppl/tfjs bundles without its optional packages, and names the one to install", async () => {
    await bundlers[bundler](join(project, "missing.ts"), join(project, `${bundler}-missing`));
    const { call } = await browser.open(`/${bundler}-missing/missing.js`);
    expect(await call("refusal", "webgl")).toMatch(/"webgl" is not available.*npm install @tensorflow\/tfjs$/);
    expect(await call("refusal", "tensorflow")).toMatch(/only in Node/);
  });
});
