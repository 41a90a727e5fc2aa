// Where gaps in the data, saved fits and predictions meet.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { deterministic, loo, Normal, nuts, observe, predict, priorPredict, sample } from "effigy-ppl";
import { loadFit, saveFit } from "effigy-ppl/io";
import { afterAll, expect, test } from "vitest";

const folder = mkdtempSync(join(tmpdir(), "effigy-other-data-"));
afterAll(() => rmSync(folder, { recursive: true }));

const quick = { seed: 1, chains: 1, warmup: 100, draws: 200 };

function* regression({ x, y }: { x: number[]; y?: number[] }) {
  const center = yield* sample("center", Normal(0, 1));
  const filled = yield* observe("x", Normal(center, 1), x, { missing: "impute" });
  yield* observe("y", Normal(yield* deterministic("used", filled), 0.1), y, { missing: "mask" });
}
const data = { x: [0.5, NaN, -1, 0], y: [0.4, 3, NaN, 0.1] };

test("imputed values stay with their own rows, also through a file", async () => {
  const fit = await nuts(regression, data, quick);
  await saveFit(join(folder, "bare.effigy"), fit);
  for (const each of [fit, await loadFit(join(folder, "bare.effigy"))]) {
    const imputed = async (x: number[]) => (await predict(regression, each, { x }, { seed: 1 })).draws("x.missing");
    expect((await imputed(data.x)).toArray()).toEqual(fit.draws("x.missing").toArray());
    expect((await imputed([1, NaN, 2, 0])).mean().item()).toBeLessThan(1);
    await expect(loo(regression, each, { ...data, x: [1, NaN, 2, 0] })).rejects.toThrow("gaps of other data");
  }
});

test("the prior's imputed values are those of the site that they fill", async () => {
  const prior = await priorPredict(regression, data, { seed: 1, draws: 20 });
  expect(prior.draws("used").toArray()).toEqual(prior.draws("x").toArray());
  expect(prior.draws("x.missing").toArray()).toEqual(prior.draws("x").gather([1], 2).toArray());
});

test("a site with nothing but gaps gets a warning, and one absent step does not", async () => {
  function* steps({ y }: { y: number[] }) {
    const mu = yield* sample("mu", Normal(0, 1));
    for (const [i, each] of y.entries()) yield* observe(`y[${i}]`, Normal(mu, 1), each, { missing: "mask" });
  }
  const fits = [
    await nuts(regression, { ...data, y: data.y.map(() => NaN) }, quick),
    await nuts(steps, { y: [NaN, NaN] }, quick),
    await nuts(steps, { y: [NaN, 1] }, quick),
  ];
  const named = fits.map((fit) => fit.diagnostics.warnings.find(({ code }) => code === "all-missing")?.variables);
  expect(named).toEqual([["y"], ["y"], undefined]);
});

test("loo of a saved fit refuses other observations and predictors, but not another unused field", async () => {
  function* line({ x, y }: { x: number[]; y: number[]; z?: number[] }) {
    const slope = yield* sample("slope", Normal(0, 1));
    for (const [i, each] of y.entries()) yield* observe(`y[${i}]`, Normal(slope.mul(x[i]), 1), each);
  }
  const fitted = { x: [1, 2, 3], y: [1, 3, 2], z: [0, 0, 0] };
  const fit = await nuts(line, fitted, quick);
  await saveFit(join(folder, "line.effigy"), fit, { model: line, data: fitted });
  const saved = await loadFit(join(folder, "line.effigy"));
  expect((await loo(line, saved, { ...fitted, z: [1, 1, 1] })).elpd).toBe((await loo(line, fit, fitted)).elpd);
  await expect(loo(line, saved, { ...fitted, y: [1, 3, 4] })).rejects.toThrow(
    "observed y[2] = 2, but these data give 4",
  );
  await expect(loo(line, saved, { ...fitted, y: [1, 3] })).rejects.toThrow("observed 3 values");
  await expect(loo(line, saved, { ...fitted, x: [1, 0, 3] })).rejects.toThrow("y[1] has another likelihood");
});
