// Too slow for `npm test`: npx vitest run --config test/devices/vitest.config.ts references
import { chees, meads, nuts } from "effigy-ppl";
import { tfjsBackend } from "effigy-ppl/tfjs";
import { describe, expect, test } from "vitest";
import { models } from "../../bench/models.js";
import { hasSharedData, missesOf, readShared } from "../../bench/shared-data.js";
import { warningCodes } from "../support/posterior.js";

const methods = [
  ["nuts", nuts, { chains: 8, warmup: 300, draws: 500 }],
  ["meads", meads, {}],
  ["chees", chees, {}],
];

describe.skipIf(!hasSharedData).each(["eightSchools", "radon"])("%s on tfjs wasm", (name) => {
  test.each(methods)("matches its reference with %s", async (_, method, options) => {
    const [model, dataSet] = models[name];
    const fit = await method(model, readShared(dataSet), { ...options, seed: 1, backend: await tfjsBackend("wasm") });
    expect(missesOf(fit, dataSet)).toEqual([]);
    expect(warningCodes(fit)).not.toContain("float32-rounding");
  });
});
