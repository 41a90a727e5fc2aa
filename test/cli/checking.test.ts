// The commands run in this process, on files that it writes.
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { makeProgram } from "../../src/cli/program.js";
import { type Comparison, type Fit, nuts } from "../../src/index.js";
import { loadFit, saveFit } from "../../src/io/index.js";
import { fromStan } from "../../src/stan/index.js";

const printed = vi.hoisted(() => [] as string[]);
vi.mock("../../src/cli/output.js", () => ({ printResult: (text: string) => printed.push(text), reserveStdout() {} }));
vi.spyOn(console, "error").mockImplementation(() => {});

const folder = mkdtempSync(join(tmpdir(), "effigy-checking-"));
afterAll(() => rmSync(folder, { recursive: true }));

const program = (parameters: string, mean: string, family: string = "normal"): string => `
  data { int N; vector[N] x; vector[N] y; } parameters { vector[2] a; ${parameters} }
  model { a ~ normal(0, 5); y ~ ${family}(${mean}, 1); }
  generated quantities { vector[N] log_lik; for (n in 1:N) log_lik[n] = ${family}_lpdf(y[n] | (${mean})[n], 1); }`;
const x = Array.from({ length: 20 }, (_, i) => i / 4 - 2.5);
const data = { N: 20, x, y: x.map((own, i) => 2 * own + Math.sin(7 * i)) };
const files = {
  "line.stan": program("", "a[1] + a[2] * x"),
  "flat.stan": program("", "a[1] + 0 * x"),
  "curve.stan": program("real c;", "a[1] + a[2] * x + c * square(x)"),
  "logistic.stan": program("", "a[1] + a[2] * x", "logistic"),
  "data.json": JSON.stringify(data),
  "other.json": JSON.stringify({ ...data, y: data.y.with(0, 0) }),
  "moved.json": JSON.stringify({ ...data, x: data.x.with(3, 9) }),
  "table.csv": `x,y\n${x.map((own, i) => `${own},${data.y[i]}\n`).join("")}-9,-9\n`,
  "new.json": JSON.stringify({ N: 1, x: [10], y: [0] }),
};

/** Words that start with @ are files in the folder. */
async function effigy(line: string): Promise<string> {
  await makeProgram().parseAsync(
    line.split(" ").map((word) => word.replace(/^@/, `${folder}/`)),
    { from: "user" },
  );
  return printed.pop()!;
}

const short = "--seed 1 --chains 1 --warmup 100 --draws 300 --workers 1";
let fit: Fit;
beforeAll(async () => {
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  const model = fromStan(files["line.stan"]);
  fit = await nuts(model, data, { seed: 1, chains: 1, warmup: 100, draws: 300, workers: 1 });
  await saveFit(join(folder, "line.effigy"), fit, { model, data });
  await saveFit(join(folder, "bare.effigy"), fit);
});

test("summary gives a saved fit's rows, or some", async () => {
  expect(await effigy("summary @line.effigy --json")).toBe(JSON.stringify(fit, null, 2));
  expect(await effigy(`summary @line.stan --data @data.json --json ${short}`)).toBe(JSON.stringify(fit, null, 2));
  const table = await effigy("summary @line.effigy --sites a,log_lik[3]");
  expect(table.match(/^\w+\[\d+\]/gm)).toEqual(["a[1]", "a[2]", "log_lik[3]"]);
  await expect(effigy("summary @line.effigy --sites log_lk")).rejects.toThrow('Did you mean "log_lik"');
  await expect(effigy("summary @line.effigy --chains 2")).rejects.toThrow("--chains applies to a model's file");
});

test("predict draws from the posterior on new data, or from the prior", async () => {
  await effigy("predict @line.stan @line.effigy --data @new.json --seed 1 --out @predicted");
  const [expected, saved] = [fit.draws("a").matMul([1, 10]).mean().item(), await loadFit(join(folder, "predicted"))];
  expect(Math.abs(saved.draws("y").mean().item() - expected)).toBeLessThan(4 / Math.sqrt(300));
  expect(await effigy("predict @line.stan --data @new.json --draws 50")).toMatch(/^priorPredict: 1 chain of 50 draws/);
  await expect(effigy("predict @line.effigy")).rejects.toThrow("does not hold its model");
  await expect(effigy("predict @line.stan @predicted --data @new.json --out @predicted")).rejects.toThrow("replace");
});

test("predict refuses another model", async () => {
  await expect(effigy("predict @logistic.stan @line.effigy --data @new.json")).rejects.toThrow("is Normal in the fit");
  await expect(effigy("predict @curve.stan @line.effigy --data @data.json")).rejects.toThrow('"c"');
});

test("compare takes saved fits and models together", async () => {
  const { rows, verdict } = JSON.parse(
    await effigy(`compare @flat.stan @line.effigy --data @data.json --json ${short}`),
  ) as Comparison;
  expect(rows.map(({ name }) => name.slice(folder.length + 1))).toEqual(["line.effigy", "flat.stan"]);
  expect(verdict).toMatch(/line.effigy predicts better than/);
  await expect(effigy(`compare @line.stan @line.effigy --data @other.json ${short}`)).rejects.toThrow(
    "different observations",
  );
  await expect(effigy("compare @line.effigy @bare.effigy")).rejects.toThrow("saved without its model");
});

test("explain reads a saved fit", async () => {
  expect(await effigy("explain @line.effigy")).toMatch(/^nuts: [^]*\ny +observe +Normal +\[20\] +a\n[^]*Leave-one-out/);
  expect(await effigy("explain @bare.effigy")).toMatch(/the graph is not known/);
});

test("a saved fit refuses other observations and other predictors", async () => {
  for (const command of ["report @line.effigy --out @page.html", "export @line.effigy @line.nc"]) {
    const line = `${command} --model @line.stan --data`;
    await expect(effigy(`${line} @other.json`)).rejects.toThrow(/The fit observed y\[1\] = .* give 0\./);
    await expect(effigy(`${line} @moved.json`)).rejects.toThrow("Give the model and data that were fitted");
  }
  await effigy("report @line.effigy --out @page.html --model @line.stan --data @data.json");
  await effigy(`report @line.stan --out @fresh.html --data @data.json ${short}`);
  expect(readFileSync(join(folder, "fresh.html"), "utf8")).toBe(readFileSync(join(folder, "page.html"), "utf8"));
});

test("a folder holds one run: --resume recalls how its data were read, and no other fit's files stay", async () => {
  const first = await effigy(`sample @line.stan --data @table.csv --set N=20 --last-row 21 --out @run ${short}`);
  expect(await effigy("sample @line.stan --out @run --resume")).toBe(first);
  await expect(effigy("predict @line.stan --data @new.json --out @run")).rejects.toThrow("holds a run");
  writeFileSync(join(folder, "run", "fit.nc"), "");
  await effigy(`sample @line.stan --data @other.json --out @run --format table ${short}`);
  expect(readdirSync(join(folder, "run"))).toEqual(["checkpoint", "draws.csv", "fit.effigy", "summary.json"]);
});

test("data files are fitted in the order given", async () => {
  const results = await effigy(`sample @line.stan --data @other.json @moved.json --data @data.json --json ${short}`);
  const order = (JSON.parse(results) as { data: string }[]).map(({ data }) => data.slice(folder.length + 1));
  expect(order).toEqual(["other.json", "moved.json", "data.json"]);
});
