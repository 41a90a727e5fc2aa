// Real processes, killed and interrupted. `npm run test:kills` runs these.
import { type ChildProcess, execFile } from "node:child_process";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, expect, test } from "vitest";
import { Rng } from "../../src/tensor/random/rng.js";

const main = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "effigy-kills-"));
afterAll(() => rmSync(folder, { recursive: true }));
const at = (...names: string[]): string => join(folder, ...names);

writeFileSync(at("data.json"), '{"y": [28, 8, -3, 7, -1, 1, 18, 12], "sigma": [15, 10, 16, 11, 9, 11, 10, 18]}');
writeFileSync(
  at("model.mjs"),
  `import { HalfCauchy, Normal, observe, sample } from "effigy-ppl";
  export default function* ({ y, sigma }) {
    const mu = yield* sample("mu", Normal(0, 5));
    const tau = yield* sample("tau", HalfCauchy(5));
    const theta = yield* sample("theta", Normal(mu, tau), { shape: [y.length] });
    yield* observe("y", Normal(theta, sigma), y);
  }`,
);
const line = "--data data.json --seed 7 --warmup 8000 --draws 500 --thin 60 --checkpoint-every 0.02";

function start(flags: string): { child: ChildProcess; ended: Promise<{ status; stdout: string; stderr: string }> } {
  let child!: ChildProcess;
  const words = [main, "sample", "model.mjs", ...flags.split(" ")];
  const ended = new Promise<never>((resolve) => {
    child = execFile(process.execPath, words, { cwd: folder }, (error, stdout, stderr) =>
      resolve({ status: error?.code ?? error?.signal ?? 0, stdout, stderr } as never),
    );
  });
  return { child, ended };
}

async function until(child: ChildProcess, isTime: () => boolean): Promise<void> {
  while (child.exitCode === null && !isTime()) await sleep(1);
}
const bytesDrawn = (out: string): number => statSync(at(out, "checkpoint/draws"), { throwIfNoEntry: false })?.size ?? 0;
const results = (out: string): string[] =>
  ["draws.csv", "summary.json", "fit.effigy"].map((name) => readFileSync(at(out, name), "base64"));
const isLikeUnbroken = (out: string): boolean[] => results(out).map((bytes, i) => bytes === unbroken[i]);

let unbroken: string[];
let milliseconds: number;
beforeAll(async () => {
  const began = performance.now();
  const { status, stderr } = await start(`${line} --out unbroken --workers 1`).ended;
  milliseconds = performance.now() - began;
  expect(status, stderr).toBe(0);
  unbroken = results("unbroken");
}, 60_000);

test("twenty kills at random moments lose nothing", async () => {
  const rng = Rng.from([1, 2, 3, 4]);
  for (let [kills, run] = [0, 0]; kills < 20; run++) {
    const out = `killed-${run}`;
    const isWriting = (): boolean => existsSync(at(out)) && readdirSync(at(out)).some((name) => /partial$/.test(name));
    // Each run is killed up to five times, the last while it writes its results.
    for (let life = 0; life < 5; life++) {
      const { child, ended } = start(`${line} --out ${out} --workers ${1 + (kills % 2)}${life > 0 ? " --resume" : ""}`);
      if (life < 4) await Promise.race([sleep(0.5 * milliseconds * rng.uniform()), ended]);
      else await until(child, () => bytesDrawn(out) > 0 && isWriting());
      child.kill("SIGKILL");
      const { status, stderr } = await ended;
      expect([0, "SIGKILL"], stderr).toContain(status);
      if (status === 0) break;
      kills++;
    }
    const { status, stderr } = await start(`${line} --out ${out} --resume`).ended;
    expect(status, stderr).toBe(0);
    expect(isLikeUnbroken(out)).toEqual([true, true, true]);
    expect(readdirSync(at(out), { recursive: true }).sort()).toEqual(
      readdirSync(at("unbroken"), { recursive: true }).sort(),
    );
  }
});

test("Ctrl-C keeps the draws so far, and nothing replaces the run unasked", async () => {
  const { child, ended } = start(`${line} --out stopped --json`);
  await until(child, () => bytesDrawn("stopped") > 20_000);
  child.kill("SIGSTOP");
  const rival = await start("--out stopped --resume").ended.finally(() => {
    child.kill("SIGINT");
    child.kill("SIGCONT");
  });
  expect([rival.status, rival.stderr]).toEqual([1, expect.stringContaining(`in use by process ${child.pid}`)]);
  const { status, stdout, stderr } = await ended;
  expect(status, stderr).toBe(130);
  expect(JSON.parse(stdout).diagnostics.warnings[0].code).toBe("interrupted");
  expect(stderr).toContain(`effigy sample model.mjs ${line} --out stopped --json --resume`);
  // A chain that is far behind is left out, and those after it are numbered anew.
  const rows = (out: string): string[] => readFileSync(at(out, "draws.csv"), "utf8").replace(/^\d+,/gm, "").split("\n");
  const all = new Set(rows("unbroken"));
  expect(rows("stopped").length).toBeGreaterThan(20);
  expect(rows("stopped").filter((row) => !all.has(row))).toEqual([]);

  expect((await start(`${line} --out stopped`).ended).stderr).toMatch(/holds an unfinished run/);
  expect((await start("--out stopped --resume --thin 2").ended).stderr).toMatch(/"thin" was 60, and is now 2/);
  // The second time, the run is finished.
  for (let time = 0; time < 2; time++) {
    expect((await start("--out stopped --resume").ended).status).toBe(0);
    expect(isLikeUnbroken("stopped")).toEqual([true, true, true]);
  }
});

test("a partial fit does not replace a finished one", async () => {
  const older = bytesDrawn("unbroken");
  const { child, ended } = start("--data data.json --thin 2000 --checkpoint-every 0.02 --out unbroken");
  await until(child, () => bytesDrawn("unbroken") < older && bytesDrawn("unbroken") > 20_000);
  child.kill("SIGTERM");
  expect((await ended).status).toBe(130);
  expect(isLikeUnbroken("unbroken")).toEqual([true, true, true]);
  expect(readFileSync(at("unbroken/checkpoint/partial/summary.json"), "utf8")).toContain('"interrupted"');
});

test("a method without checkpoints says so", async () => {
  expect((await start("--data data.json --method smc --out other --resume").ended).stderr).toMatch(
    /--resume does not apply to --method smc/,
  );
  const { child, ended } = start("--data data.json --method metropolis --warmup 100000000");
  child.stderr!.once("data", () => child.kill("SIGINT"));
  const { status, stderr } = await ended;
  expect([status, stderr]).toEqual([130, expect.stringContaining("--method metropolis keeps no checkpoint")]);
});
