import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { simulatedFit } from "../../src/infer/fit/simulated-fit.js";
import { drawsCsv } from "../../src/io/draws-csv.js";
import { prepareFolder, writeFit } from "../../src/io/write-fit.js";
import { fitOf, noise, site } from "../infer/fit/runs.js";

const root = mkdtempSync(join(tmpdir(), "effigy-"));
afterAll(() => rmSync(root, { recursive: true }));

const columns = [1, 2, 3].map((seed) => noise({ seed, draws: 50 }));
const fit = fitOf([site("mu", columns.slice(0, 1)), site("L", columns.slice(1), { shape: [1, 2] })], { draws: 50 });

test("the files hold every draw exactly, and the summary", async () => {
  const folder = join(root, "new", "out");
  await prepareFolder(folder);
  await writeFit(folder, fit);
  expect(readdirSync(folder).sort()).toEqual(["draws.csv", "fit.effigy", "summary.json"]);
  const [header, ...lines] = readFileSync(join(folder, "draws.csv"), "utf8").trimEnd().split("\n");
  expect(header).toBe(
    'chain,draw,lp__,accept_stat__,treedepth__,n_leapfrog__,divergent__,energy__,mu,"L[0,0]","L[0,1]"',
  );
  const rows = lines.map((line) => line.split(",").map(Number));
  const energy = fit.drawStatistics[2].energy[3];
  expect(rows[103].slice(0, 8)).toEqual([2, 3, -energy, 0.75, 3, 7, 0, energy]);
  columns.forEach((column, k) => expect(rows.map((row) => row[8 + k])).toEqual([...column]));
  expect(JSON.parse(readFileSync(join(folder, "summary.json"), "utf8"))).toEqual({ seed: 1, ...fit.toJSON() });
});

test("awkward names and values survive", () => {
  const sites = [site("draw", [[NaN]]), site("m", [[Infinity], [-Infinity]], { labels: [['say "a"', "b"]] })];
  const simulated = simulatedFit({ method: "predict", seed: 1, chains: 1, drawsPerChain: 1, sites, warnings: [] });
  expect([...drawsCsv(simulated)]).toEqual(['chain,draw__,draw,"m[say ""a""]",m[b]\n', "0,0,NaN,Inf,-Inf\n"]);
});

test("an interrupted write leaves the older files, and nothing else", async () => {
  const folder = join(root, "interrupted");
  mkdirSync(folder);
  writeFileSync(join(folder, "draws.csv"), "older");
  await expect(writeFit(folder, fit, "table", AbortSignal.abort())).rejects.toThrow("aborted");
  expect(readdirSync(folder)).toEqual(["draws.csv"]);
  expect(readFileSync(join(folder, "draws.csv"), "utf8")).toBe("older");
});

test("a folder that cannot take the files is refused beforehand", async () => {
  writeFileSync(join(root, "file"), "");
  await expect(prepareFolder(join(root, "file"))).rejects.toThrow("it is a file, not a folder");
  await expect(prepareFolder(join(root, "file", "out"))).rejects.toThrow("part of the path is a file");
  mkdirSync(join(root, "taken", "draws.csv"), { recursive: true });
  await expect(prepareFolder(join(root, "taken"))).rejects.toThrow("draws.csv: it is a folder");
});
