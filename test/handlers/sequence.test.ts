import { describe, expect, test } from "vitest";
import {
  block,
  condition,
  deterministic,
  intervene,
  logProb,
  Normal,
  nuts,
  observe,
  plate,
  predict,
  reparameterize,
  run,
  sample,
  scope,
  sequence,
  svi,
  type Tensor,
  trace,
} from "../../src/index.js";

function* walk({ y, ahead = 0 }: { y?: number[]; ahead?: number }) {
  return yield* sequence(
    function* (before, _, t) {
      const x = yield* sample("x", Normal(before, 1));
      yield* observe("y", Normal(x, 1), y?.[t]);
      return [x, { twice: x.mul(2) }];
    },
    0,
    null,
    { length: (y?.length ?? 0) + ahead },
  );
}

const normal = (x: number): number => -0.5 * x * x - 0.5 * Math.log(2 * Math.PI);

describe("sequence", () => {
  test("names each step's sites, and stacks them and the outputs", () => {
    const { sites, result } = run(trace(walk), { ahead: 2 }, { seed: 1 });
    expect(Object.keys(sites)).toEqual(["x[0]", "y[0]", "x[1]", "y[1]"]);
    expect(result[0].item()).toBe(sites["x[1]"].value.item());
    expect(result[1].twice.toArray()).toEqual(sites.x.value.mul(2).toArray());
    expect(sites.x.logProb.item()).toBeCloseTo(sites["x[0]"].logProb.item() + sites["x[1]"].logProb.item(), 12);
  });

  test("handlers take a site whole or step by step", () => {
    const expected = normal(1) + normal(2) + normal(-1) + normal(1);
    expect(run(logProb(walk, { x: [1, 3] }), { y: [0, 4] }).item()).toBeCloseTo(expected, 12);
    const conditioned = condition(walk, { y: [0, 4] });
    expect(run(logProb(conditioned, { "x[0]": 1, "x[1]": 3 }), { ahead: 2 }).item()).toBeCloseTo(expected, 12);
    expect(run(intervene(walk, { "x[1]": 7 }), { ahead: 2 })[0].item()).toBe(7);
    expect(Object.keys(run(trace(block(walk, ["x"])), { ahead: 2 }).sites)).toEqual(["y[0]", "y[1]"]);
    expect(run(trace(reparameterize(walk, { x: "noncentered" })), { ahead: 2 }).sites.x.kind).toBe("deterministic");
    expect(run(trace(scope(walk, "a")), { ahead: 3 }).sites["a/x"].value.shape).toEqual([3]);
    expect(() => run(conditioned, { ahead: 3 })).toThrow(/no row for site "y\[2\]"/);
    expect(() => run(conditioned, { ahead: 1 })).toThrow(/2 rows for "y", but it has only 1/);
  });

  test("nests, and holds plates", () => {
    function* inner(total: Tensor, cell: Tensor) {
      yield* plate("unit", 4, () => sample("e", Normal(0, 1)));
      return [yield* deterministic("total", total.add(cell)), null] as const;
    }
    function* model() {
      const rows = [
        [1, 2, 3],
        [4, 5, 6],
      ];
      yield* sequence((total, row) => sequence(inner, total, row), 0, rows);
    }
    const { sites } = run(trace(model));
    expect(sites["total[1,0]"].value.item()).toBe(10);
    expect(sites.e.value.shape).toEqual([2, 3, 4]);
  });

  test("is fitted by nuts and svi, and forecast by predict", async () => {
    // The posterior has precision [[3, -1], [-1, 2]], and so means 1 and 2.
    const data = { y: [1, 3] };
    const fit = await nuts(walk, data, { seed: 1, workers: 0, init: { x: [0, 0] } });
    expect(fit.names).toEqual(["x"]);
    expect(fit.draws("x").shape).toEqual([4, 1000, 2]);
    expect(fit.draws("x[1]").toArray()).toEqual(fit.draws("x").gather(1, 2).toArray());
    fit.summary().forEach(({ mean, mcseMean }, t) => expect(Math.abs(mean - (t + 1))).toBeLessThan(4 * mcseMean));
    const forecast = (await predict(walk, fit, { ...data, ahead: 1 }, { seed: 1 })).summary();
    const ahead = forecast.find(({ name }) => name === "x[2]")!;
    expect(Math.abs(ahead.mean - 2)).toBeLessThan(4 * ahead.mcseMean);
    expect(ahead.sd).toBeCloseTo(Math.sqrt(1.6), 1);
    (await svi(walk, data, { seed: 1 }))
      .summary()
      .forEach(({ mean }, t) => expect(Math.abs(mean - t - 1)).toBeLessThan(0.15));
  });

  test.each([
    [() => [0, null], [1], /must be a generator function/],
    [function* () {}, [1], /must return \[nextState, output\]/],
    [function* () {}, { a: [1], b: [1, 2] }, /sequences of one length/],
    [
      function* () {
        return [[1, 2], null];
      },
      [1],
      /starts with shape \[\]/,
    ],
  ])("refuses a wrong step or wrong inputs", (step, inputs, message) => {
    expect(() => run(() => sequence(step as never, 0, inputs))).toThrow(message);
  });
});
