import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, expect, test } from "vitest";
import { Fit, predict, svi, type SviFit } from "../../../src/index.js";
import { loadFit, saveFit } from "../../../src/io/index.js";
import { kinds, storedView, towns } from "./every-fit.js";

const root = mkdtempSync(join(tmpdir(), "effigy-"));
afterAll(() => rmSync(root, { recursive: true }));

async function reloaded<Saved extends Fit>(fit: Saved): Promise<Saved> {
  await saveFit(join(root, "again.effigy"), fit);
  return loadFit<Saved>(join(root, "again.effigy"));
}

test.each(Object.keys(kinds))("a fit of the kind %s comes back whole", async (kind) => {
  const [model, makeFit] = kinds[kind];
  const fit = await makeFit();
  const loaded = await reloaded(fit);
  expect(loaded.constructor).toBe(fit.constructor);
  // Stan's sites have more labels than positions, and only those in use are stored.
  if (kind !== "stan") expect(loaded.contents).toEqual(fit.contents);
  expect(storedView(loaded)).toEqual(storedView(fit));
  expect(String(loaded)).toBe(String(fit));
  expect(JSON.stringify(loaded)).toBe(JSON.stringify(fit));
  const predicted = async (from: Fit) => (await predict(model, from, undefined, { seed: 3 })).contents;
  expect(await predicted(loaded)).toEqual(await predicted(fit));
});

test("a loaded variational fit says how to get its guide back, and that gives the same draws", async () => {
  const fit = (await kinds.svi[1]()) as SviFit<string, undefined>;
  const loaded = await reloaded(fit);
  expect(() => loaded.guide).toThrow(/holds no code.*init: fit.saveParams\(\), steps: 0/);
  expect(() => loaded.model).toThrow('no "model"');
  await expect(loaded.applyTo(undefined)).rejects.toThrow('no "applyTo"');
  const again = await svi(towns, undefined, { init: loaded.saveParams(), steps: 0, seed: 1, draws: 8 });
  fit.draws("m").values.forEach((value, i) => expect(again.draws("m").values[i]).toBeCloseTo(value, 10));
});

test("with its model, a fit is saved with an assessment, which a second saving keeps", async () => {
  const [fit, path] = [await kinds.assessed[1](), join(root, "assessed.effigy")];
  await saveFit(path, new Fit({ ...fit.contents, assessment: undefined }), { model: towns });
  const { assessment } = (await reloaded(await loadFit(path))).contents;
  expect(assessment?.loo?.pointwise).toHaveLength(3);
  expect(assessment).toEqual(fit.contents.assessment);
  await expect(saveFit(path, fit, { data: {} })).rejects.toThrow("only with their model");
  await expect(saveFit(path, fit, { modle: towns } as never)).rejects.toThrow('no option "modle"');
});

test("paths: new folders, URLs, the folder of --out, and mistakes", async () => {
  const fit = await kinds.enumerate[1]();
  await saveFit(pathToFileURL(join(root, "new", "out", "fit.effigy")), fit);
  expect(String(await loadFit(join(root, "new", "out")))).toBe(String(fit));
  mkdirSync(join(root, "bare"));
  writeFileSync(join(root, "draws.csv"), "chain,draw\n");
  await expect(loadFit(join(root, "bare"))).rejects.toThrow("fit.effigy: there is no such file");
  await expect(loadFit(join(root, "draws.csv"))).rejects.toThrow("draws.csv: It is not a fit that Effigy saved");
  await expect(saveFit(join(root, "bare"), fit)).rejects.toThrow("it is a folder");
  await expect(saveFit(fit as never, "a" as never)).rejects.toThrow("takes the path of a file first");
  await expect(saveFit(join(root, "a"), Promise.resolve(fit) as never)).rejects.toThrow("is an await missing?");
});
