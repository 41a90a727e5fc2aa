// These run the built command, as a user would.
import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, describe, expect, test } from "vitest";

const main = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "effigy (a b) "));
afterAll(() => rmSync(folder, { recursive: true }));

const imports = 'import { Normal, observe, sample } from "effigy-ppl";';
const files = {
  "data.json": '{"y": [1, 2, 3]}',
  "misspelt.json": '{"Y": [1, 2, 3]}',
  "model.ts": `${imports}
    import { prior } from "./parts/prior.mjs";
    console.log("loading");
    setInterval(() => {}, 1000);
    export default function* ({ y }: { y: number[] }) {
      process.stdout.write("tracing\\n");
      const mu = yield* prior();
      yield* sample("next", Normal(mu, 1));
      yield* observe("y", Normal(mu, 1), y.map(Number));
    }`,
  "parts/prior.mjs": `${imports}
    import "effigy-ppl/autodiff";
    export function* prior() { return yield* sample("mu", Normal(0, 1)); }`,
  "parts/node_modules/effigy-ppl/package.json": '{"name": "effigy-ppl", "type": "module", "main": "index.js"}',
  "parts/node_modules/effigy-ppl/index.js": 'console.error("another copy"); process.exit(3);',
  "parts/plain.mjs": `${imports}
    export default function* () { yield* observe("y", Normal(yield* sample("mu", Normal(0, 1)), 1), 2); }`,
  "levels.mjs": `${imports}
    export default function* () {
      const mu = yield* sample("mu", Normal(yield* sample("theta", Normal(0, 1)), 1));
      yield* observe("y", Normal(mu, 1), 3);
    }`,
  "guide.mjs": `import { constraints, Normal, param, sample } from "effigy-ppl";
    export default function* () {
      yield* sample("mu", Normal(yield* param("m", 0), yield* param("s", 1, { constraint: constraints.positive })));
    }`,
  "syntax.ts": "export default function* () {\n  const x = ;\n}",
  "throws.ts": "interface A {\n  a: 1;\n}\nexport default function* () {\n  nothing();\n}",
  "invalid.js": `${imports}\nexport default function* () {\n  Math.exp(yield* sample("x", Normal(0, 1)));\n}`,
  "typo.mjs": 'import { Norml } from "effigy-ppl";\nexport default function* () { yield* Norml(0, 1); }',
  "named.mjs": "export function* model() {}",
};
for (const [name, text] of Object.entries(files)) {
  mkdirSync(dirname(join(folder, name)), { recursive: true });
  writeFileSync(join(folder, name), text);
}

function effigy(line, onStart) {
  return new Promise((resolve) => {
    const child = execFile(process.execPath, [main, ...line.split(" ")], { cwd: folder }, (error, stdout, stderr) =>
      resolve({ status: error?.code ?? error?.signal ?? 0, stdout, stderr }),
    );
    onStart?.(child);
  });
}

describe("effigy sample", () => {
  test("fits a model that imports another file, prints only JSON and writes the draws", async () => {
    const { status, stdout, stderr } = await effigy("sample model.ts --data data.json --seed 1 --json --out out");
    expect(status, stderr).toBe(0);
    expect(stderr).toMatch(/loading\ntracing/);
    const { summary, diagnostics, ...rest } = JSON.parse(stdout);
    expect(rest).toEqual({});
    expect(diagnostics).toMatchObject({ method: "nuts", divergences: 0, warnings: [] });
    // The posterior is conjugate: Normal(6 / 4, 1 / 2).
    expect(Math.abs(summary[0].mean - 1.5)).toBeLessThan(4 * summary[0].mcseMean);
    const [header, ...rows] = readFileSync(join(folder, "out/draws.csv"), "utf8").trimEnd().split("\n");
    expect(header).toMatch(/^chain,draw,.*,mu,next$/);
    expect(rows.reduce((sum, row) => sum + Number(row.split(",").at(-2)), 0) / 4000).toBeCloseTo(summary[0].mean, 10);
  });

  test("passes its flags on, needs no data, and ignores another copy of the package", async () => {
    const flags = '--method hmc --steps 3 --chains 2 --warmup 0 --draws 5 --step-size 1e-9 --init {"mu":7} --seed 5';
    const { status, stdout, stderr } = await effigy(
      `sample parts/plain.mjs ${flags} --staging false --backend reference`,
    );
    expect(status, stderr).toBe(0);
    expect(stdout).toMatch(/^hmc: 2 chains of 5 draws, seed 5[^]*\nmu +(7\.0000|6\.9999)[^]*few-draws/);
  });

  test.each([
    "svi --guide guide.mjs",
    "svi --guide fullRank",
    "svi --guide flow --layers 2 --gradient moonwalk",
    "laplace",
    "laplace --curvature kronecker",
    "pathfinder",
  ])("--method %s", async (flags) => {
    const { stdout, stderr } = await effigy(`sample parts/plain.mjs --method ${flags} --seed 1 --json`);
    const [{ mean, mcseMean }] = JSON.parse(stdout || stderr).summary;
    expect(Math.abs(mean - 1)).toBeLessThan(4 * mcseMean);
  });

  test("--method sgdEnsemble takes its flags", async () => {
    const flags = "--restarts 30 --steps 12 --step-size 0.1 --entropy estimate --seed 1 --json";
    const { stdout, stderr } = await effigy(`sample parts/plain.mjs --method sgdEnsemble ${flags}`);
    const stepSizes = Array(12).fill(0.1);
    expect(JSON.parse(stdout || stderr).diagnostics).toMatchObject({ stepSizes, entropyMethod: "estimate" });
  });

  test("stops at Ctrl-C", async () => {
    const { status, stdout } = await effigy("sample parts/plain.mjs --warmup 2000000000 --workers 1", (child) =>
      child.stderr.once("data", () => child.kill("SIGINT")),
    );
    expect([status, stdout]).toEqual([130, ""]);
  });

  test.each([
    ["absent.ts", /absent.ts: there is no such file/],
    ["syntax.ts", /^error: syntax.ts:2: SyntaxError: Unexpected token\n$/],
    ["throws.ts", /^error: throws.ts:5: ReferenceError: nothing is not defined\n$/],
    ["invalid.js", /^error: invalid.js:3: .*A tensor .* was used as a JavaScript number/],
    ["typo.mjs", /typo.mjs:2: effigy-ppl has no export "Norml". Did you mean "Normal"/],
    ["named.mjs", /has no default export, only "model"/],
    [
      "model.ts --data misspelt.json",
      /model.ts:9: .*\nThe model reads "y" from its data, but misspelt.json has only "Y"/,
    ],
    ["parts/plain.mjs --out data.json --warmup 2000000000", /Cannot write to data.json/],
    ["parts/plain.mjs --chains 0", /"chains" must be a whole number/],
    ["parts/plain.mjs --draws many", /--draws.*Expected a number/],
    ["parts/plain.mjs --steps 3", /--steps does not apply to --method nuts/],
    ["parts/plain.mjs --chain 3", /Did you mean --chains/],
  ])("one message for %s", async (line, message) => {
    const { status, stdout, stderr } = await effigy(`sample ${line} --json`);
    expect([status, stdout]).toEqual([1, ""]);
    expect(stderr).toMatch(message);
    expect(stderr).not.toMatch(/^ +at /m);
  });
});

test("effigy explain prints text or JSON", async () => {
  expect((await effigy("explain parts/plain.mjs")).stdout).toContain("mu");
  const { stdout } = await effigy("explain model.ts --data data.json --json");
  expect(JSON.stringify(JSON.parse(stdout))).toContain('"next"');
});

test("effigy centering prints a row for each form, and the weights", async () => {
  const { stdout } = await effigy("centering levels.mjs --seed 1 --draws 200");
  expect(stdout).toMatch(/\ncentered .*\nnoncentered .*\ninterleaved .*\nvip .*\nauto .*vip +mu +0\.(49|50|51)/s);
});

test("--version and --help", async () => {
  const { version } = JSON.parse(readFileSync(new URL("../../package.json", import.meta.url), "utf8"));
  expect(await effigy("--version")).toEqual({ status: 0, stdout: `${version}\n`, stderr: "" });
  expect(await effigy("sample --help")).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("--target-accept"),
  });
});
