import { nuts } from "effigy-ppl";
import { describe, expect, test } from "vitest";
import { models } from "../../bench/models.js";
import { hasSharedData, missesOf, readShared } from "../../bench/shared-data.js";

describe.skipIf(!hasSharedData)("reference posteriors", () => {
  const names = ["eightSchoolsByHand", "radon", "election", "electric", "kidiq", "arK", "garch", "mixture"];
  test.each(names)("%s matches", async (name) => {
    const [model, dataSet] = models[name];
    const fit = await nuts(model, readShared(dataSet), { seed: 1 });
    expect(missesOf(fit, dataSet)).toEqual([]);
  });
});
