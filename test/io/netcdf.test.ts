// What can be checked without Python. test/arviz has ArviZ read the files.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { type Dataset, File, type Group } from "h5wasm/node";
import { afterAll, expect, test, vi } from "vitest";
import { loadFit, saveNetcdf } from "../../src/io/index.js";
import { Names } from "../../src/io/netcdf/names.js";
import { kinds } from "./saved/every-fit.js";

const root = mkdtempSync(join(tmpdir(), "effigy-"));
afterAll(() => rmSync(root, { recursive: true }));

const stored = (kind: string) => loadFit(new URL(`saved/version-1/${kind}.effigy`, import.meta.url));

test.each(Object.keys(kinds))("a fit of the kind %s exports with its model", async (kind) => {
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  const [fit, path] = [await stored(kind), join(root, `${kind}.nc`)];
  await saveNetcdf(path, fit, { model: kinds[kind][0] });
  const file = new File(path, "r");
  const own = file.get(file.keys()[0]) as Group;
  for (const name of fit.names) {
    const dataset = own.get(name) as Dataset;
    expect(Array.from(dataset.value as Float64Array, Number)).toEqual([...fit.draws(name).values]);
    expect(dataset.get_attached_scales(1)).toEqual([`${own.path}/draw`]);
  }
  if (kind === "stan") expect(warn.mock.calls.join()).toMatch("The file has no log_likelihood");
  else if (file.keys().includes("posterior"))
    expect(file.keys()).toEqual(expect.arrayContaining(["log_likelihood", "observed_data", "posterior_predictive"]));
  file.close();
  warn.mockRestore();
});

test("the wrong model is refused, and the older file stays", async () => {
  writeFileSync(join(root, "older.nc"), "older");
  const saving = saveNetcdf(join(root, "older.nc"), await stored("nuts"), { model: kinds.hmc[0] });
  await expect(saving).rejects.toThrow("Give the model and data that were fitted");
  expect(readFileSync(join(root, "older.nc"), "utf8")).toBe("older");
});

test("any sites and plates get distinct names that NetCDF allows", () => {
  const piece = fc.constantFrom("a", "/", ".", " ", "\0", "_2", "chain", "é", "e\u0301", "[", "東".repeat(50));
  const name = fc.string({ unit: piece, minLength: 1, maxLength: 3 });
  const areFit = (sites: string[], plate: string): void => {
    const names = new Names(sites, 1, 1);
    const axes = names.dimensionsOf({ name: sites[0], shape: [2, 2, 2], plates: [plate, plate] });
    const all = ["chain", ...sites.map((site) => names.variable(site)), ...axes.map((axis) => axis.name)];
    expect(new Set(all).size).toBe(all.length);
    for (const each of all) {
      expect(each).toMatch(/^[\w\P{ASCII}][^/\p{Cc}]*(?<! )$/u);
      expect([each.normalize("NFC"), Buffer.byteLength(each) < 256]).toEqual([each, true]);
    }
  };
  fc.assert(fc.property(fc.uniqueArray(name, { minLength: 1 }), name, areFit), { seed: 1, numRuns: 200 });
});
