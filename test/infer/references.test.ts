import { nuts } from "effigy-ppl";
import { describe, expect, test } from "vitest";
import { models } from "../../bench/models.js";
import { hasSharedData, missesOf, readShared } from "../../bench/shared-data.js";

describe.skipIf(!hasSharedData)("reference posteriors", () => {
  const names = ["eightSchoolsByHand", "radon", "election", "electric", "kidiq", "arK", "garch", "mixture"];
  test.each(names)("%s matches", async (name) => {
    const [model, dataSet] = models[name];
    // As written, electric mixes slowly.
    const fit = await nuts(model, readShared(dataSet), { seed: 1, draws: name === "electric" ? 4000 : 1000 });
    expect(missesOf(fit, dataSet)).toEqual([]);
  });
});
