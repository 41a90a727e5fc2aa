// WebGPU in Node, on Chromium's software adapter unless VK_ICD_FILENAMES names a driver.
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { beforeAll, expect, test } from "vitest";
import { root } from "./bundle.js";
import { findSwiftShader } from "./chromium.js";
import { api } from "./pages/device.js";
import { testDevice } from "./suite.js";

const isEmulated = process.env.VK_ICD_FILENAMES?.includes("swiftshader") ?? findSwiftShader() !== undefined;
if (isEmulated) process.env.VK_ICD_FILENAMES ??= findSwiftShader();

const node = (...args: string[]) => promisify(execFile)(process.execPath, args, { cwd: root, timeout: 60_000 });

beforeAll(async () => expect(await api.start("webgpu")).toMatchObject({ active: "webgpu" }));

test("a script that imported the packages first gets a working GPU back end, and exits by itself", async () => {
  const { stdout, stderr } = await node(
    "--input-type=module",
    "--eval",
    `import * as tf from "@tensorflow/tfjs";
     import "@tensorflow/tfjs-backend-webgpu";
     import { tfjsBackend } from "effigy-ppl/tfjs";
     const { name } = await tfjsBackend("gpu");
     console.log(name, tf.getBackend(), await tf.ones([5000]).sum().array());`,
  );
  expect(stdout).toBe("tfjs-webgpu webgpu 5000\n");
  expect(/software adapter/.test(stderr)).toBe(isEmulated);
});

test("with no name, a software adapter is passed over", async () => {
  const source = 'import { tfjsBackend } from "effigy-ppl/tfjs"; console.log((await tfjsBackend()).name);';
  const { stdout } = await node("--input-type=module", "--eval", source);
  expect(stdout.trim()).toBe(isEmulated ? "tfjs-wasm" : "tfjs-webgpu");
});

test("effigy backends lists it", async () => {
  const rows = JSON.parse((await node("dist/cli/main.js", "backends", "--json")).stdout);
  const { available, device } = rows.find(({ name }) => name === "webgpu");
  expect([available, /software adapter/.test(device)]).toEqual([true, isEmulated]);
});

testDevice(async (name, ...args) => api[name](...args));
