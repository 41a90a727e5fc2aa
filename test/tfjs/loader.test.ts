// Loading is global to a process, so most of these run the built package in a new one, as a user would.
import { execFile } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { tfjsBackend } from "effigy-ppl/tfjs";
import { afterAll, describe, expect, test } from "vitest";
import { adapterDevice } from "../../src/tfjs/device.js";

const root = fileURLToPath(new URL("../..", import.meta.url));
const scratch = mkdtempSync(join(tmpdir(), "effigy-tfjs-"));
afterAll(() => rmSync(scratch, { recursive: true }));

function link(folder: string, names: string[]) {
  mkdirSync(join(folder, "node_modules/@tensorflow"), { recursive: true });
  for (const name of names)
    symlinkSync(join(root, "node_modules", name), join(folder, "node_modules", name), "junction");
}

// `bare` has this package and no TensorFlow.js. `user` has only the latter, as when the command is installed globally.
const [bare, user] = [join(scratch, "bare"), join(scratch, "user")];
const installed = join(bare, "node_modules/effigy-ppl");
link(bare, ["commander", "cli-progress", "jiti"]);
link(user, ["long", "seedrandom", "node-fetch"]);
// Copies, since a link would lead on to the checkout's other back ends.
for (const name of ["tfjs-core", "tfjs-backend-cpu", "tfjs-backend-wasm"]) {
  const [from, to] = [root, user].map((folder) => join(folder, "node_modules/@tensorflow", name));
  const filter = (path) => path === from || /(dist|wasm-out|package\.json|\.node\.js|\.wasm|\.worker\.js)$/.test(path);
  cpSync(from, to, { recursive: true, filter });
}
for (const part of ["package.json", "dist"]) cpSync(join(root, part), join(installed, part), { recursive: true });

function node(cwd: string, ...args: string[]): Promise<{ status: unknown; stdout: string; stderr: string }> {
  const options = { cwd, env: { ...process.env, NODE_PATH: "" } };
  return new Promise((resolve) => {
    execFile(process.execPath, args, options, (error, stdout, stderr) =>
      resolve({ status: error?.code ?? error?.signal ?? 0, stdout, stderr }),
    );
  });
}
const script = (cwd: string, source: string) => node(cwd, "--input-type=module", "--eval", source);
const effigy = (cwd: string, line: string) => node(cwd, join(installed, "dist/cli/main.js"), ...line.split(" "));

describe("tfjsBackend", () => {
  test("refuses a name that it does not know, and one that cannot run in Node", async () => {
    await expect(tfjsBackend("cuda" as never)).rejects.toThrow(/must be one of .*"webgpu".*, but is "cuda"/);
    await expect(tfjsBackend({} as never)).rejects.toThrow(/but is an object/);
    await expect(tfjsBackend("webgl")).rejects.toThrow(/"webgl" is not available. It runs only in a browser/);
  });

  test("loads nothing until it is called, then shares the user's copy and prints nothing", async () => {
    const { stdout, stderr } = await script(
      root,
      `import "effigy-ppl";
       import { tfjsBackend } from "effigy-ppl/tfjs";
       import { createRequire } from "node:module";
       const early = Object.keys(createRequire(import.meta.url).cache).filter((file) => file.includes("@tensorflow"));
       const tf = await import("@tensorflow/tfjs");
       const active = [];
       for (const name of ["cpu", "wasm", "tfjs-cpu"]) {
         await tfjsBackend(name);
         active.push(tf.getBackend(), tf.scalar(2).square().arraySync());
       }
       console.log(JSON.stringify({ early, active }));`,
    );
    expect(stderr).toBe("");
    expect(JSON.parse(stdout)).toEqual({ early: [], active: ["cpu", 4, "wasm", 4, "cpu", 4] });
  });

  test("gives the install command for each missing back end, and never another in its place", async () => {
    const { stdout } = await script(
      bare,
      `import { tfjsBackend } from "effigy-ppl/tfjs";
       const names = ["cpu", "wasm", "webgpu", "tensorflow", "gpu", undefined];
       console.log(JSON.stringify(await Promise.all(names.map((name) => tfjsBackend(name).catch(String)))));`,
    );
    const [cpu, wasm, webgpu, tensorflow, gpu, unnamed] = JSON.parse(stdout);
    expect(cpu).toMatch(/^EffigyError: .*"cpu" is not available.* npm install @tensorflow\/tfjs$/);
    expect(wasm).toMatch(/npm install .*tfjs-backend-wasm$/);
    expect(webgpu).toMatch(/npm install .*tfjs-backend-webgpu webgpu$/);
    expect(tensorflow).toMatch(/npm install @tensorflow\/tfjs-node-gpu/);
    expect(gpu).toMatch(/No GPU back end is available.*\n {2}tensorflow: .*\n {2}webgpu: .*npm install/);
    expect(unnamed).toMatch(/No TensorFlow.js back end is available[^]*cpu: .*npm install/);
  });

  test("tells software adapters from GPUs", () => {
    const software = ["SwiftShader driver 5.0.0", "llvmpipe (LLVM 15.0.6, 256 bits)", "Microsoft Basic Render Driver"];
    for (const name of software) expect(adapterDevice(name).kind).toBe("emulated");
    expect(adapterDevice("unknown", true).description).toBe("unknown, a software adapter");
    expect(adapterDevice("NVIDIA GeForce RTX 4090").kind).toBe("gpu");
  });
});

describe("the command", () => {
  writeFileSync(
    join(user, "model.ts"),
    `import * as tf from "@tensorflow/tfjs-core";
     import { Normal, observe, sample } from "effigy-ppl";
     import { tfjsBackend } from "effigy-ppl/tfjs";
     export default function* () {
       console.log(typeof tfjsBackend, tf.getBackend());
       yield* observe("y", Normal(yield* sample("mu", Normal(0, 1)), 1), 2);
     }`,
  );

  test("lists what works, and how to get the rest", async () => {
    const { status, stdout } = await effigy(user, "backends --json");
    expect(status).toBe(0);
    const rows = Object.fromEntries(JSON.parse(stdout).map((row) => [row.name, row]));
    expect(Object.keys(rows).filter((name) => rows[name].available)).toEqual(["wasm", "reference", "cpu", "tfjs-wasm"]);
    expect([rows.wasm.precision, rows["tfjs-wasm"].precision]).toEqual(["float64", "float32"]);
    expect(rows.webgpu.reason).toMatch(/^webgpu is not installed. Run: npm install /);
    expect((await effigy(bare, "backends")).stdout).toMatch(/^wasm +yes[^]*^cpu +no .*npm install/m);
  });

  test("samples on the TensorFlow.js beside the model, with only JSON on stdout", async () => {
    const line = "sample model.ts --backend tfjs-wasm --chains 16 --warmup 60 --draws 40 --seed 1 --json";
    const { status, stdout, stderr } = await effigy(user, line);
    expect(status, stderr).toBe(0);
    expect(stderr).toMatch(/^function wasm$/m);
    // The posterior is conjugate, with mean 1.
    const [{ mean, mcseMean }] = JSON.parse(stdout).summary;
    expect(Math.abs(mean - 1)).toBeLessThan(4 * mcseMean);
  });

  test("fails with one message for a back end that is missing or unknown", async () => {
    const missing = await effigy(user, "sample model.ts --backend gpu --json");
    expect(missing).toMatchObject({ status: 1, stdout: "" });
    expect(missing.stderr).toMatch(/^error: No GPU back end is available[^]*npm install/);
    expect(missing.stderr).not.toMatch(/^ +at /m);
    expect((await effigy(user, "sample model.ts --backend cuda")).stderr).toMatch(/'cuda'.*tfjs-wasm/);
  });
});
