import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { compile } from "../../../src/index.js";
import { traceModel } from "../../../src/infer/model/traced-model.js";
import { fromStan, type StanData } from "../../../src/stan/index.js";
import { sortNodes } from "../../../src/tensor/graph.js";
import { randomKey } from "../../../src/tensor/random/key.js";
import { Rng } from "../../../src/tensor/random/rng.js";
import { randomStan, type State } from "./random-stan.js";

test("random programs have the density and gradient of their loops run plainly", async () => {
  const property = fc.asyncProperty(fc.noBias(fc.noShrink(fc.nat())), fc.constantFrom(3, 20, 45), async (seed, N) => {
    const rng = Rng.from(randomKey(seed).words);
    const vector = (length: number): number[] => Array.from({ length }, () => 2 * rng.uniform() - 1);
    const program = randomStan(() => rng.uniform(), N);
    const data = { N, x: vector(N), pick: vector(N).map((u) => 1 + Math.floor(Math.abs(u) * N)) };
    const density = await compile(fromStan(program.text), data);
    for (let point = 0; point < 2; point++) {
      const [x, direction, gradient] = [Float64Array.from(vector(N + 2)), vector(N + 2), new Float64Array(N + 2)];
      const state: State = {
        ints: {},
        reals: { x: data.x.map((value) => [value, 0]) },
        pick: data.pick,
        target: [0, 0],
      };
      for (const { name, offset, size } of density.sites)
        state.reals[name] = Array.from({ length: size }, (_, i) => [x[offset + i], direction[offset + i]]);
      program.run(state);
      expect(density.valueAndGrad(x, gradient), program.text).toBeCloseTo(state.target[0], 8);
      expect(
        gradient.reduce((sum, part, i) => sum + part * direction[i], 0),
        program.text,
      ).toBeCloseTo(state.target[1], 7);
    }
  });
  await fc.assert(property, { seed: 7, numRuns: 50 });
});

describe("the graph does not grow with the data", () => {
  function graphOf(body: string, N: number): { nodes: number; loops: number } {
    const source = `data { int N; vector[N] y; array[N] int g; } parameters { real a; vector[3] b; } model { ${body} }`;
    const y = Array.from({ length: N }, (_, i) => Math.sin(i * i));
    const data: StanData = { N, y, g: y.map((value) => 1 + Math.floor(Math.abs(value) * 2.99)) };
    const nodes = sortNodes(traceModel(fromStan(source), data).sites.map(({ term }) => term!));
    return { nodes: nodes.length, loops: nodes.filter(({ op }) => op.kind === "loop").length };
  }

  test.each([
    ["a regression by group", 0, "for (n in 1:N) y[n] ~ normal(a + b[g[n]], 1);"],
    ["a branch on the data", 0, "for (n in 1:N) if (y[n] > 0) target += a * y[n]; else target += exp(b[g[n]]);"],
    ["a branch on a parameter", 0, "for (n in 1:N) if (y[n] > a) target += b[1]; else y[n] ~ normal(a, 2);"],
    ["a running total", 0, "real lp = 0; for (n in 1:N) { lp += sin(a * y[n]); lp -= b[g[n]]; } target += lp;"],
    [
      "a scratch array",
      0,
      "vector[3] p; for (n in 1:N) { for (k in 1:3) p[k] = b[k] * y[n]; target += log_sum_exp(p); }",
    ],
    ["ragged slices", 0, "for (n in 1:N) target += log_sum_exp(y[n] * head(b, g[n]));"],
    ["a recurrence", 1, "vector[N] h; h[1] = a; for (n in 2:N) h[n] = sin(h[n - 1]) + y[n]; y ~ normal(h, 1);"],
    ["a recurrence with gaps", 1, "real h = a; for (n in 1:N) { h = sin(h); if (g[n] > 1) h *= y[n]; target += h; }"],
    [
      "nested recurrences",
      1,
      "real h = a; for (n in 1:N) { for (k in 1:3) h = sin(h * b[k]); h = cos(h * y[n]); } target += h;",
    ],
    ["a while loop for each row", 1, "for (n in 1:N) { real h = exp(a) + y[n]; while (h > 0.1) h /= 2; target += h; }"],
  ])("%s", (_, loops, body) => {
    const [small, large] = [graphOf(body, 200), graphOf(body, 1000)];
    expect(large.loops).toBe(loops);
    expect(large.nodes).toBeLessThan(small.nodes + 40);
    expect(large.nodes).toBeLessThan(250);
  });
});
