// These run the built command on Stan programs.
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, expect, test } from "vitest";

const main = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "effigy stan "));
afterAll(() => rmSync(folder, { recursive: true }));

const files = {
  "models/means.stan": Buffer.from(
    `// Modèle, saved as Latin-1
    functions {
      #include parts/outer.stan
    }
    data { int N; vector<upper=10>[N] y; }
    parameters { vector[N] theta; }
    model { theta ~ normal(0, 1); y ~ normal(theta, unit()); }`,
    "latin1",
  ),
  "models/parts/outer.stan":
    '#include "beside.stan"\n#include "parts/rooted.stan"\nreal unit() { return half() * two(); }',
  "models/parts/beside.stan": "real half() { return 0.5; }",
  "models/parts/rooted.stan": "real two() { return 2; }",
  "models/pair.stan": "parameters { tuple(real, vector[2]) p; } model { p.1 ~ normal(0, 1); p.2 ~ normal(0, 1); }",
  "models/broken.stan": "model {\n#include parts/wrong.stan\n}",
  "models/parts/wrong.stan": "\ntarget += nothing;",
  "data.R": "N <- 2\ny <- c(1, 3)\n",
  "high.json": '{"N": 2, "y": [1, Inf]}',
  "init.json": '{"p": {"1": 7, "2": [8, 9]}}',
  "out/chain-3.csv": "of an older run",
};
for (const [name, text] of Object.entries(files)) {
  mkdirSync(dirname(join(folder, name)), { recursive: true });
  writeFileSync(join(folder, name), text);
}

const effigy = (line) => spawnSync(process.execPath, [main, ...line.split(" ")], { cwd: folder, encoding: "utf8" });

test("fits a program with includes to an R dump, and writes Stan CSV", () => {
  const { stdout, stderr } = effigy("sample models/means.stan --data data.R --seed 1 --chains 2 --json --out out");
  const { summary } = JSON.parse(stdout || stderr);
  expect(summary.map(({ name }) => name)).toEqual(["theta[1]", "theta[2]"]);
  [0.5, 1.5].forEach((mean, i) => expect(Math.abs(summary[i].mean - mean)).toBeLessThan(4 * summary[i].mcseMean));
  expect(readdirSync(join(folder, "out")).sort()).toEqual([
    "chain-1.csv",
    "chain-2.csv",
    "checkpoint",
    "fit.effigy",
    "summary.json",
  ]);
});

test("starts from Stan's form of a tuple", () => {
  const flags = "--method hmc --steps 1 --warmup 0 --draws 2 --step-size 1e-9 --no-staging --json";
  const { stdout, stderr } = effigy(`sample models/pair.stan --init init.json ${flags}`);
  expect(JSON.parse(stdout || stderr).summary.map(({ mean }) => Math.round(mean))).toEqual([7, 8, 9]);
});

test.each([
  [
    "explain models/broken.stan",
    /^error: models.parts.wrong.stan:2:11: .*nothing.*\n.*target \+= nothing;\n.*\^\n.*broken.stan:2:1\n$/,
  ],
  [
    "sample models/means.stan --data high.json",
    /^error: models.means.stan:5:\d+: y\[2\] is Infinity, .* at most 10.*\n.*\n.*\^\n$/,
  ],
  ["centering models/means.stan", /^error: .* Add --data FILE.\n$/],
])("%s gives one message", (line, message) => {
  const { status, stdout, stderr } = effigy(line);
  expect([status, stdout]).toEqual([1, ""]);
  expect(stderr).toMatch(message);
});
