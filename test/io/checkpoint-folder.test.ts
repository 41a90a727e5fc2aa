import {
  appendFileSync,
  cpSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  truncateSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { nuts } from "effigy-ppl";
import { checkpointFolder } from "effigy-ppl/io";
import { afterAll, expect, test } from "vitest";
import { data, runs, schools } from "../fixtures/checkpoints/runs.js";

const root = mkdtempSync(join(tmpdir(), "effigy-checkpoint-"));
afterAll(() => rmSync(root, { recursive: true }));
let copies = 0;
function copyOf(name: string): string {
  const folder = join(root, String(copies++));
  cpSync(new URL(`../fixtures/checkpoints/1/${name}`, import.meta.url), folder, { recursive: true });
  return folder;
}
const resume = (folder: string, options = {}) => nuts(schools, data, { checkpoint: checkpointFolder(folder, options) });
const contents = (folder: string) => readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), "hex")]);

// Never make these again: they stand for the files that users have.
test.each(Object.keys(runs))("continues %s, stored in format 1", async (name) => {
  const fit = await runs[name].method(schools, data, { checkpoint: checkpointFolder(copyOf(name)) });
  expect(fit.seed).toBe(1);
  // The means of posteriordb's reference draws.
  for (const [i, mean] of [4.41, 3.6].entries())
    expect(Math.abs(fit.summary()[i].mean - mean)).toBeLessThan(4 * fit.summary()[i].mcseMean);
});

test.each(["state", "draws"])("refuses a cut %s, and changes nothing", async (name) => {
  const folder = copyOf("nuts-sampling");
  truncateSync(join(folder, name), 500);
  const before = contents(folder);
  await expect(resume(folder)).rejects.toThrow(new RegExp(`${name}: It is cut short`));
  expect(contents(folder)).toEqual(before);
});

test("passes over the piece of a block that a kill left", async () => {
  const [torn, whole] = [copyOf("nuts-sampling"), copyOf("nuts-sampling")];
  appendFileSync(join(torn, "draws"), "half a block");
  const { contents } = await resume(whole);
  for (let time = 0; time < 2; time++) expect((await resume(torn)).contents).toEqual(contents);
});

test("lets one run have the folder", async () => {
  const checkpoint = checkpointFolder(copyOf("nuts-sampling"));
  const held = await checkpoint.open();
  await expect(resume(checkpoint.place)).rejects.toThrow(`in use by process ${process.pid}`);
  await held.close();
});

test("keeps the last checkpoint when it cannot write", async () => {
  const folder = copyOf("nuts-sampling");
  const [draws, aside] = [join(folder, "draws"), join(root, "aside")];
  const store = await checkpointFolder(folder).open();
  const saved = (await store.read())!;
  renameSync(draws, aside);
  mkdirSync(draws);
  await expect(store.write({ state: "lost", blocks: [[]] })).rejects.toThrow(/Cannot write .*draws/);
  rmSync(draws, { recursive: true });
  renameSync(aside, draws);
  expect(await store.read()).toEqual(saved);
  await store.close();
});
