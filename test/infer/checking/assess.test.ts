import { describe, expect, test } from "vitest";
import {
  Bernoulli,
  Beta,
  collapse,
  deterministic,
  factor,
  HalfNormal,
  Normal,
  nuts,
  observe,
  param,
  plate,
  sample,
  sequence,
  tensor,
} from "../../../src/index.js";
import { assess } from "../../../src/infer/checking/assess.js";
import type { GraphSite } from "../../../src/infer/checking/assessment.js";
import { modelGraph } from "../../../src/infer/checking/model-graph.js";
import { fromStan } from "../../../src/stan/index.js";

const parentsIn = (graph: readonly GraphSite[]): Record<string, string> =>
  Object.fromEntries(graph.map(({ name, parents }) => [name, parents.toSorted().join(" ")]));

const data = { y: [0.3, NaN, -1.2, 0.8], seen: [1, 0, 1, 1] };

function* groups({ y, seen }: typeof data) {
  const mu = yield* sample("mu", Normal(yield* param("centre", 0), 1));
  const tau = yield* sample("tau", HalfNormal(1));
  yield* factor("penalty", tau.neg());
  yield* plate("row", ["a", "b", "c", "d"], function* () {
    const z = yield* sample("z", Normal(0, 1));
    const theta = yield* deterministic("theta", z.mul(tau).add(mu));
    yield* observe("y", Normal(theta, 1), y, { mask: seen });
  });
}

function* walk({ y }: { y: number[] }) {
  const step = yield* sample("step", HalfNormal(1));
  yield* sequence(
    function* (last, seen) {
      const x = yield* sample("x", Normal(last, step));
      yield* observe("y", Normal(x, 1), seen);
      return [x, null];
    },
    0,
    y,
  );
}

describe("modelGraph", () => {
  test("gives direct parents and plates", async () => {
    const graph = await modelGraph(groups, data);
    expect(parentsIn(graph)).toEqual({
      centre: "",
      mu: "centre",
      tau: "",
      penalty: "tau",
      z: "",
      theta: "mu tau z",
      y: "theta",
    });
    expect(graph.at(-1)).toMatchObject({ kind: "observe", distribution: "Normal", plates: [{ name: "row", size: 4 }] });
  });

  test("shows the steps of a loop as one site", async () => {
    const graph = await modelGraph(walk, { y: Array<number>(50).fill(0) });
    expect(parentsIn(graph)).toEqual({ step: "", x: "step x", y: "x" });
    expect(graph[1]).toMatchObject({ shape: [50], plates: [{ name: "steps", size: 50 }] });
    function* numbered() {
      const [b0, b1] = [yield* sample("b0", Normal(0, 1)), yield* sample("b1", Normal(0, 1))];
      let last = tensor(0);
      for (let i = 0; i < 30; i++) last = yield* observe(`y_${i}`, Normal(b0.add(b1.mul(last)), 1), i);
    }
    expect(parentsIn(await modelGraph(numbered, {}))).toEqual({ b0: "", b1: "", "y_#": "b0 b1 y_#" });
  });

  test("shows a collapsed model as it was written", async () => {
    function* coin() {
      const p = yield* sample("p", Beta(yield* sample("a", HalfNormal(1)), 1));
      yield* observe("y", Bernoulli(p), [1, 0, 1]);
    }
    expect(parentsIn(await modelGraph(collapse(coin, ["p"]), {}))).toEqual({ a: "", p: "a", y: "p" });
  });

  test("reads a Stan program", async () => {
    const model = fromStan(`
      data { int N; vector[N] y; }
      parameters { real mu; real<lower=0> tau; vector[N] z; }
      transformed parameters { vector[N] theta = mu + tau * z; }
      model { z ~ std_normal(); tau ~ exponential(1); for (n in 1:N) y[n] ~ normal(theta[n], 1); }
      generated quantities { real twice = 2 * tau; }`);
    const graph = await modelGraph(model, { N: 3, y: [1, 2, 3] });
    expect(parentsIn(graph)).toEqual({ mu: "", tau: "", z: "", theta: "mu tau z", y: "theta", twice: "tau" });
  });
});

describe("assess", () => {
  const short = { seed: 1, chains: 1, warmup: 100, draws: 200, workers: 1 };

  test("has every part for an ordinary model", async () => {
    const { loo, waic, predictive, omitted } = await assess(groups, await nuts(groups, data, short), data);
    expect(omitted).toEqual([]);
    expect([loo!.pointwise.length, waic!.pointwise.length]).toEqual([3, 3]);
    expect(predictive).toMatchObject([{ name: "y", shape: [4], labels: [["a", "b", "c", "d"]] }]);
    expect([...predictive[0].observed]).toEqual(data.y);
    expect(predictive[0].replicates).toHaveLength(400);
  });

  test("stacks the steps of a loop", async () => {
    const y = [0.5, 1, 2];
    const { predictive } = await assess(walk, await nuts(walk, { y }, short), { y });
    expect(predictive).toMatchObject([{ name: "y", shape: [3], observed: Float64Array.from(y) }]);
  });

  test("says why it leaves a part out", async () => {
    function* bare() {
      const x = yield* sample("x", Normal(0, 1));
      yield* factor("f", x.item() > 0 ? 0 : -0.1);
    }
    const { omitted, loo, graph } = await assess(bare, await nuts(bare, {}, { ...short, warmup: 20, draws: 30 }), {});
    expect([loo, graph]).toEqual([undefined, undefined]);
    expect(omitted.join("\n")).toMatch(/reads its latents.*\n.*no observed site.*\n.*observes nothing/);
  });
});
