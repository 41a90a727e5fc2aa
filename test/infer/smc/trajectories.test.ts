import { Normal, special } from "effigy-ppl";
import { expect, test } from "vitest";
import { wasmBackend } from "../../../src/backends/wasm/index.js";
import { cloudAt } from "../../../src/infer/smc/cloud.js";
import { Integrators } from "../../../src/infer/smc/integrator.js";
import { Mover } from "../../../src/infer/smc/mover.js";
import { glide } from "../../../src/infer/smc/trajectories.js";
import { traceGraph } from "../../../src/tensor/graph.js";
import { randomKey } from "../../../src/tensor/random/key.js";
import { Rng } from "../../../src/tensor/random/rng.js";

test("retries move the particles in a spike, and leave its mass as it is", async () => {
  const [count, narrow] = [10_000, 0.1];
  const graph = traceGraph([[], []], "a particle", ([x, temperature]) => [
    special.logAddExp(Normal(0, 1).logProb(x), Normal(0, narrow).logProb(x)).mul(temperature),
  ]);
  const rng = Rng.from(randomKey(1).words);
  const start = new Float64Array(count).map(() => rng.normal() * (rng.uniform() < 0.5 ? 1 : narrow));
  const cloud = cloudAt(start.slice(), 1);
  const integrators = new Integrators(graph, wasmBackend, count);
  await new Mover(integrators, 0.8, rng, { pauseIfDue: async () => {} }).evaluate(cloud, 1);
  const integrator = await integrators.get(false);
  integrator.configure(1, Float64Array.of(1));
  for (let move = 0; move < 10; move++)
    await glide(cloud, { integrator, rng, steps: 3, stepSize: 1, spend: async () => {}, note: () => {} });

  // Half are in the spike, where a step of 1 is five times too long to be stable. Most of those must have moved.
  expect(cloud.position.filter((x, i) => x === start[i]).length).toBeLessThan(count / 4);
  for (const edge of [0.05, 0.2, 0.5, 1.5]) {
    const mass =
      special
        .normalCdf([edge, edge / narrow])
        .sum()
        .item() - 1;
    const share = cloud.position.filter((x) => Math.abs(x) < edge).length / count;
    expect(Math.abs(share - mass)).toBeLessThan(4 * Math.sqrt((mass * (1 - mass)) / count));
  }
});
