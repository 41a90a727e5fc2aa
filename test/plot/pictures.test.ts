import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Bernoulli, deterministic, HalfNormal, Normal, nuts, observe, plate, sample, svi, tensor } from "effigy-ppl";
import {
  centeringPlot,
  densityPlot,
  elboPlot,
  energyPlot,
  forestPlot,
  graphPlot,
  pairsPlot,
  paretoPlot,
  predictivePlot,
  rankPlot,
  tracePlot,
} from "effigy-ppl/plot";
import { graphFigure } from "../../src/plot/graph.js";
import { svgOf } from "../../src/plot/figure.js";
import { all, fitOf, normal, numberOf, panelsOf, parseSvg, placeOf, pointsOf, reader, uniform } from "./support.js";

const panel = (svg: string, name: string) => panelsOf(parseSvg(svg)).get(name)!;
const lineOf = (root: Element, name: string) => pointsOf(root.querySelector(`.${name} path`)!.getAttribute("d")!);
const heights = (bars: Element[]) => bars.map((bar) => numberOf(bar, "height"));

/** The drawn curve, scaled to an area of 1. */
function densityOf(root: Element, name = "density"): { x: number; y: number }[] {
  const read = reader(root, "x");
  const floor = numberOf(root.querySelector('[aria-label="frame"]')!, "y1");
  const points = lineOf(root, name).map(([x, y]) => ({ x: read(x), y: floor - y }));
  const area = points.slice(1).reduce((sum, { x, y }, i) => sum + ((x - points[i].x) * (y + points[i].y)) / 2, 0);
  return points.map(({ x, y }) => ({ x, y: y / area }));
}

describe("traces and ranks", () => {
  test("thinning keeps a lone excursion and a lone divergence in their places", () => {
    const fit = fitOf({ x: (i) => (i === 7777 ? -30 : normal(i)) }, { draws: 5000, divergent: (i) => i === 1234 });
    const drawn = panel(tracePlot(fit), "x");
    const lines = all(drawn, ".chain path").map((path) => pointsOf(path.getAttribute("d")!));
    expect(lines.map(({ length }) => length < 600)).toEqual([true, true]);
    const [x, y] = lines[1].toSorted((a, b) => b[1] - a[1])[0];
    expect(Math.abs(reader(drawn, "x")(x) - 2777)).toBeLessThan(3);
    expect(reader(drawn, "y")(y)).toBeCloseTo(-30, 0);
    const ticks = all(drawn, ".divergent path").map((tick) => reader(drawn, "x")(placeOf(tick)[0]));
    expect(ticks.map((draw) => Math.round(draw / 10))).toEqual([123]);
  });

  test("of 1,000 chains the one that diverged is drawn", () => {
    const root = parseSvg(tracePlot(fitOf({ x: normal }, { chains: 1000, draws: 8, divergent: (i) => i === 8 * 637 })));
    expect(all(root, ".chain path")).toHaveLength(6);
    expect(root.textContent).toMatch(/chain 637.*6 of 1,000 chains/);
  });

  test("a chain that lies above the other holds the upper ranks, and ties are level", () => {
    const svg = rankPlot(fitOf({ apart: (i) => uniform(i) + (i >= 500 ? 2 : 0), coin: (i) => i % 2 }));
    const [low, high] = all(panel(svg, "apart"), ".bars").map((row) => heights(all(row, "rect")).map(Math.sign));
    expect([low.join(""), high.join("")]).toEqual(["11111111110000000000", "00000000001111111111"]);
    expect(new Set(heights(all(panel(svg, "coin"), ".bars rect"))).size).toBe(1);
  });
});

describe("densities", () => {
  test("match the closed form, up to a bound and between modes", () => {
    const phi = (z: number) => Math.exp(-0.5 * z * z) / Math.sqrt(2 * Math.PI);
    const sites = {
      flat: uniform,
      half: (i: number) => Math.abs(normal(i)),
      two: (i: number) => normal(i >> 1) + 20 * (i % 2),
    };
    const truths = { flat: () => 1, half: (x: number) => 2 * phi(x), two: (x: number) => (phi(x) + phi(x - 20)) / 2 };
    const svg = densityPlot(fitOf(sites, { draws: 2000 }));
    for (const [name, truth] of Object.entries(truths)) {
      const curve = densityOf(panel(svg, name));
      // A kernel lowers a peak by half the square of its bandwidth, which is about a third of the sd.
      for (const { x, y } of curve) expect(Math.abs(y - truth(x)), name).toBeLessThan(0.08 * truth(0));
      if (name !== "two") expect(curve[0].x).toBeCloseTo(0, 1);
    }
  });

  test("are bars at the shares of a discrete site", () => {
    const drawn = panel(densityPlot(fitOf({ k: { discrete: true, at: (i) => [0, 0, 0, 1, 3][i % 5] } })), "k");
    const shares = all(drawn, ".bars rect").map((bar) => Math.round(100 * reader(drawn, "y")(numberOf(bar, "y"))) + 0);
    expect(shares.map(Math.abs)).toEqual([60, 20, 0, 20]);
  });
});

test("a forest puts each fit's quantiles on the scalar's row", () => {
  const site = (shift: number) => ({
    shape: [2],
    labels: [["north", "south"]],
    at: (i: number, k: number) => uniform(i) - k + shift,
  });
  const drawn = panel(
    forestPlot({ a: fitOf({ m: site(0) }), b: fitOf({ m: site(3), extra: normal }) }, { sort: true }),
    "m",
  );
  expect(all(drawn, ".row").map((row) => row.textContent)).toEqual(["m[south]", "m[north]"]);
  const ends = all(drawn, ".outer line").flatMap((line) =>
    ["x1", "x2"].map((end) => reader(drawn, "x")(numberOf(line, end))),
  );
  [-0.95, -0.05, 0.05, 0.95, 2.05, 2.95, 3.05, 3.95].forEach((end, i) => expect(ends[i]).toBeCloseTo(end, 1));
});

test("an index after a right-to-left label stays after it", () => {
  const fit = fitOf({ w: { shape: [1, 1], labels: [["שלום"]], at: normal } }, { draws: 10 });
  expect(all(parseSvg(forestPlot(fit)), ".row")[0].textContent).toBe("w[שלום\u200e,0]");
});

test("pairs thin the draws, keep the divergent ones, and put a scale on a log axis", () => {
  const fit = fitOf(
    { tau: (i) => Math.exp(normal(i)), x: (i) => i / 1000 },
    { draws: 3000, divergent: (i) => i % 1000 === 1 },
  );
  const drawn = panel(pairsPlot(fit), "x against tau");
  expect(all(drawn, ".draws circle")).toHaveLength(2000);
  const marks = all(drawn, ".divergent path").map(placeOf);
  expect(marks).toHaveLength(6);
  marks.forEach(([x, y], k) => {
    expect(Math.log(reader(drawn, "x", true)(x))).toBeCloseTo(normal(1000 * k + 1), 1);
    expect(reader(drawn, "y")(y)).toBeCloseTo(k, 1);
  });
});

test("a slowly moving energy has narrow changes", () => {
  const drawn = panel(energyPlot(fitOf({ x: normal }, { energy: (i) => 10 * Math.sin(i / 5) })), "energy");
  const sd = (name: string) => {
    const curve = densityOf(drawn, name);
    return Math.sqrt(curve.reduce((sum, { x, y }) => sum + x * x * y, 0) / curve.reduce((sum, { y }) => sum + y, 0));
  };
  expect(sd("levels")).toBeCloseTo(10 / Math.SQRT2, 0);
  expect(sd("changes")).toBeCloseTo(2 / Math.SQRT2, 0);
});

test("centering shows each weight, or a histogram of many", () => {
  const svg = centeringPlot({
    centering: { few: tensor([0, 0.3, 1]), many: tensor(Array.from({ length: 90 }, (_, i) => Number(i < 30))) },
  });
  const [few, many] = [panel(svg, "few"), panel(svg, "many")];
  expect(all(few, ".weights circle").map((dot) => reader(few, "x")(numberOf(dot, "cx")).toFixed(2))).toEqual([
    "0.00",
    "0.30",
    "1.00",
  ]);
  const bars = heights(all(many, ".bars rect"));
  expect(bars[0] / bars[19]).toBeCloseTo(2, 1);
});

describe("with a model", async () => {
  const data = { y: [0.2, -0.4, 0.1, 25], hits: Array.from({ length: 60 }, (_, i) => Number(i % 4 === 0)) };
  function* model({ y, hits }: typeof data) {
    const mu = yield* sample("mu", Normal(0, 5));
    const logit = yield* sample("logit", Normal(0, 2));
    yield* observe("y", Normal(mu, 1), y);
    yield* observe("hits", Bernoulli({ logits: logit }), hits);
  }
  const fit = await nuts(model, data, { seed: 1, chains: 1, warmup: 150, draws: 400 });

  test("the predictive check shows the data", async () => {
    const root = parseSvg(await predictivePlot(fit, { model, data }));
    const [rows, counts] = all(root, '.panel[aria-label="y"], .panel[aria-label="hits"]');
    all(rows, ".observed circle").forEach((dot, i) =>
      expect(reader(rows, "x")(numberOf(dot, "cx"))).toBeCloseTo(data.y[i], 1),
    );
    expect(all(counts, ".observed circle").map((dot) => reader(counts, "y")(numberOf(dot, "cy")).toFixed(2))).toEqual([
      "0.75",
      "0.25",
    ]);
  });

  test("Pareto k names the outlier first", async () => {
    const root = parseSvg(await paretoPlot(fit, { model, data }));
    expect(all(root, ".good circle, .bad path")).toHaveLength(64);
    expect(root.textContent).toContain("Highest: y[3]");
  });

  test("the ELBO ends at its last steps' mean, and svi has no energy", async () => {
    const trained = await svi(model, data, { seed: 1, steps: 400, draws: 100 });
    const drawn = panel(elboPlot(trained), "ELBO, second half");
    const last = trained.elbo.slice(-5);
    expect(reader(drawn, "y")(lineOf(drawn, "mean").at(-1)![1])).toBeCloseTo(last.reduce((a, b) => a + b) / 5, 1);
    expect(() => energyPlot(trained)).toThrow(/comes from svi.*elboPlot/);
    expect(() => rankPlot(trained)).toThrow(/has one/);
  });

  test("mistakes are named", async () => {
    expect(() => tracePlot(fit, { variables: ["logti"] })).toThrow('Did you mean "logit"?');
    expect(() => tracePlot(fit, { variables: "mu" as never })).toThrow(/must list/);
    expect(() => densityPlot(fit, { widht: 300 } as never)).toThrow('Did you mean "width"?');
    expect(() => forestPlot(Promise.resolve(fit) as never)).toThrow(/await missing/);
    expect(() => pairsPlot(fit, { variables: ["mu"] })).toThrow(/two scalars/);
    expect(() => elboPlot(fit)).toThrow(/only svi/);
    expect(() => centeringPlot(fit)).toThrow(/No site was reparameterized/);
    await expect(predictivePlot(fit)).rejects.toThrow("predictivePlot(fit, { model, data })");
    await expect(predictivePlot(fit, { model, data, variables: ["hit"] })).rejects.toThrow('Did you mean "hits"?');
  });
});

describe("the graph", () => {
  const box = (element: Element) => {
    const [x, y, width, height] = ["x", "y", "width", "height"].map((name) =>
      numberOf(element.querySelector("rect")!, name),
    );
    return { x, y, right: x + width, bottom: y + height };
  };
  const holds = (outer: Element, inner: Element) => {
    const [a, b] = [box(outer), box(inner)];
    return a.x <= b.x && a.y <= b.y && a.right >= b.right && a.bottom >= b.bottom;
  };

  test("has an arrow for each reading, and a plate around its sites alone", async () => {
    function* model() {
      const scale = yield* sample("__proto__", HalfNormal(1));
      yield* plate("<unit>", 3, function* () {
        const twice = yield* deterministic("twice", (yield* sample("z", Normal(0, scale))).mul(2));
        yield* observe("y", Normal(twice, 1), [1, 2, 3]);
      });
      for (let i = 0; i < 200; i++) yield* sample(`b_${i}`, Normal(0, scale));
    }
    const root = parseSvg(await graphPlot(model));
    const names = (elements: Element[]) => elements.map((element) => element.getAttribute("aria-label"));
    expect(names(all(root, ".edge"))).toEqual(["__proto__ to z", "z to twice", "twice to y", "__proto__ to b_#"]);
    expect(names(all(root, ".site").filter((site) => holds(root.querySelector(".plate")!, site)))).toEqual([
      "z",
      "twice",
      "y",
    ]);
  });

  test("keeps each site in its plates, whatever the arrows", () => {
    const site = fc.record({ plates: fc.subarray(["a", "b", "c"]), parents: fc.subarray([..."pqrstuvw"]) });
    const check = fc.property(fc.array(site, { minLength: 1, maxLength: 8 }), (drawn) => {
      const sites = drawn.map(({ plates, parents }, i) => ({
        ...{ name: "pqrstuvw"[i], kind: "sample" as const, shape: [], parents },
        plates: plates.map((name) => ({ name, size: 2 })),
      }));
      const root = parseSvg(svgOf(graphFigure(sites).panels[0]).source);
      all(root, ".site").forEach((node, i) => {
        expect(all(root, ".plate").filter((plate) => holds(plate, node))).toHaveLength(sites[i].plates.length);
      });
    });
    fc.assert(check, { seed: 1, numRuns: 15 });
  });
});

test("any names and any numbers give well-formed pictures", () => {
  const odd = fc.constantFrom(NaN, Infinity, -Infinity, 0, 1, 1 + 1e-13, 5e-324, 1e-200, 1e15, 1e299, -1.7e308);
  const numbers = fc.array(fc.oneof(odd, fc.double()), { minLength: 1, maxLength: 5 });
  const label = fc.oneof(
    fc.string({ unit: "binary" }),
    fc.constantFrom("]]>", "\0\ud800", '"><script>&', "x".repeat(5000)),
  );
  const check = fc.property(numbers, label, fc.integer({ min: 1, max: 12 }), (values, name, draws) => {
    const at = (i: number, k: number) => values[(i + k) % values.length];
    const fit = fitOf(
      { [`s${name}`]: { shape: [2], labels: [[name, "b"]], at } },
      { draws, divergent: (i) => i === 1, energy: (i) => at(i, 0) },
    );
    for (const draw of [tracePlot, rankPlot, densityPlot, forestPlot, pairsPlot, ...(draws > 3 ? [energyPlot] : [])]) {
      expect(all(parseSvg(draw(fit)), "script")).toEqual([]);
    }
  });
  fc.assert(check, { seed: 1, numRuns: Number(process.env.RUNS ?? 15) });
});
