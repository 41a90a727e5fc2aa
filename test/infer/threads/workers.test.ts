// Real threads. They run the built files, so these tests need `npm run build` first.
import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { wasmBackend } from "../../../src/backends/wasm/index.js";
import { EffigyError } from "../../../src/common/errors.js";
import { densityOfGraph } from "../../../src/infer/density/graph-density.js";
import { traceGraph } from "../../../src/tensor/graph.js";
import { sampleFrom } from "../mcmc/densities.js";

const root = new URL("../../../", import.meta.url);
const compiled = (dim, f) =>
  densityOfGraph(
    traceGraph([[dim]], "x", ([x]) => [f(x).sum()]),
    wasmBackend,
  );
const logGammas = (dim) => compiled(dim, (x) => x.mul(2).sub(x.exp()));

/** The threads that start during the present test. One that has ended has a `threadId` of −1. */
function watchThreads() {
  const threads = [];
  const note = (thread) => threads.push(thread);
  process.on("worker", note);
  onTestFinished(() => void process.off("worker", note));
  return threads;
}

test.each(["nuts", "hmc"])("%s makes the same draws on one thread, two or four", async (method) => {
  const threads = watchThreads();
  const density = await logGammas(5);
  const options = { method, warmup: 3000, draws: 100, thin: 20 };
  const alone = await sampleFrom(density, { ...options, workers: 1 });
  expect(threads).toEqual([]);
  for (const workers of [2, 4]) expect(await sampleFrom(density, { ...options, workers })).toEqual(alone);
  expect(threads.map(({ threadId }) => threadId)).toEqual([-1, -1, -1, -1]);
});

test("draws large enough to be moved between threads arrive whole", async () => {
  const density = await logGammas(500);
  const bytes = async (workers) => {
    const results = await sampleFrom(density, { chains: 2, warmup: 50, draws: 300, workers });
    return Buffer.concat(results.map(({ positions }) => Buffer.from(positions.buffer)));
  };
  const alone = await bytes(1);
  expect(alone).toHaveLength(2 * 300 * 500 * 8);
  expect((await bytes(2)).equals(alone)).toBe(true);
});

test("an abort, a throwing callback and an improper density leave no thread", async () => {
  const threads = watchThreads();
  const density = await logGammas(5);
  const options = { warmup: 1e9, draws: 1, workers: 2 };
  const reason = new Error("enough");
  const onProgress = () => {
    throw reason;
  };
  const flat = await compiled(2, (x) => x.mul(0));
  await expect(sampleFrom(density, { ...options, signal: AbortSignal.timeout(300) })).rejects.toThrow(/timeout/);
  await expect(sampleFrom(density, { ...options, onProgress })).rejects.toBe(reason);
  // Only the worker's copy of this density is flat.
  await expect(
    sampleFrom(
      { ...density, dim: 2, valueAndGrad: (await logGammas(2)).valueAndGrad, portable: flat.portable },
      options,
    ),
  ).rejects.toThrow(EffigyError);
  expect(threads.map(({ threadId }) => threadId)).toEqual([-1, -1, -1]);
});

test("a worker that cannot load the density says so", async () => {
  const density = { ...(await logGammas(2)), portable: {} };
  await expect(sampleFrom(density, { workers: 2 })).rejects.toThrow(/A worker thread failed/);
});

const script = `
  import { wasmBackend } from "./dist/backends/wasm/index.js";
  import { densityOfGraph } from "./dist/infer/density/graph-density.js";
  import { runChains } from "./dist/infer/mcmc/run-chains.js";
  import { resolveSettings } from "./dist/infer/mcmc/settings.js";
  import { traceGraph } from "./dist/tensor/graph.js";
  import { randomKey } from "./dist/tensor/random/key.js";
  const density = await densityOfGraph(traceGraph([[2]], "x", ([x]) => [x.mul(x).sum().mul(-1)]), wasmBackend);
  const starts = [0, 1].map((x) => ({ position: Float64Array.of(x, x) }));
  const results = await runChains(density, starts, resolveSettings("nuts", { draws: 7, workers: 2 }), randomKey(1));
  console.log(results.map(({ transitions }) => transitions).join());
`;

test.each([
  [
    "--input-type and --import",
    ["--input-type=module", "--import", "data:text/javascript,console.log('hook')"],
    "",
    "hook\n",
  ],
  ["--input-type in NODE_OPTIONS", [], "--input-type=module", ""],
])("workers run under %s, and the process then ends", async (_, flags, NODE_OPTIONS, before) => {
  const options = { cwd: root, env: { ...process.env, NODE_OPTIONS } };
  const output = await promisify(execFile)(process.execPath, [...flags, "-e", script], options);
  expect(output).toEqual({ stdout: `${before}7,7\n`, stderr: "" });
});

test("outside Node the sampler imports nothing of Node's", () => {
  const { imports } = JSON.parse(readFileSync(new URL("package.json", root), "utf8"));
  const files = new Set([new URL("dist/infer/mcmc/run-chains.js", root).href]);
  for (const file of files) {
    for (const [, name] of readFileSync(new URL(file), "utf8").matchAll(/^import .*"(.+)";$/gm)) {
      expect(name).toMatch(/^[.#]/);
      files.add((name in imports ? new URL(imports[name].default, root) : new URL(name, file)).href);
    }
  }
  expect(files).toContain(new URL("dist/infer/threads/platform.js", root).href);
});
