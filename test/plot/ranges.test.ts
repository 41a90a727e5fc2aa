import { Normal, nuts, sample } from "effigy-ppl";
import { pairsPlot } from "effigy-ppl/plot";
import { expect, it } from "vitest";

function* model() {
  yield* sample("a", Normal(0, 1));
  yield* sample("b", Normal(0, 1));
}

const fit = await nuts(model, undefined, { seed: 1, chains: 1, draws: 200 });

it("draws pairs on fixed axes, and counts the draws beyond them", () => {
  const inside = fit
    .draws("a")
    .toFlatArray()
    .filter((a) => a >= 0).length;
  const svg = pairsPlot(fit, { ranges: { a: [0, 500] } });
  expect(svg).toContain(">500<");
  expect(svg).toContain(`Beyond the range of a: ${200 - inside} draws.`);
  expect(/class="draws".*?<\/g>/s.exec(svg)![0].match(/<circle/g)).toHaveLength(inside);
});

it("refuses a range that is backwards, or of no scalar shown", () => {
  expect(() => pairsPlot(fit, { ranges: { a: [1, 0] } })).toThrow(/range of "a" must be two finite numbers/);
  expect(() => pairsPlot(fit, { ranges: { c: [0, 1] } })).toThrow(/"c"/);
});
