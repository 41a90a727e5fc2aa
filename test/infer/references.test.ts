import { nuts } from "effigy-ppl";
import { describe, expect, test } from "vitest";
import { referenceHmm, referenceMixture } from "../../bench/discrete-models.js";
import { models } from "../../bench/models.js";
import { hasSharedData, missesOf, readShared } from "../../bench/shared-data.js";

describe.skipIf(!hasSharedData)("reference posteriors, with default options", () => {
  test.each(Object.keys(models))("%s matches", async (name) => {
    const [model, dataSet] = models[name];
    // The heavy tails of German credit's coefficients need more draws to pin down their standard deviations.
    const fit = await nuts(model, readShared(dataSet), { seed: 1, draws: name === "germanCredit" ? 4000 : 1000 });
    expect(missesOf(fit, dataSet)).toEqual([]);
  });

  test.each([
    ["posteriordb/hmm", referenceHmm],
    ["posteriordb/mixture", referenceMixture],
  ])("%s matches with explicit discrete sites", async (dataSet, model) => {
    expect(missesOf(await nuts(model, readShared(dataSet), { seed: 1 }), dataSet)).toEqual([]);
  });
});
