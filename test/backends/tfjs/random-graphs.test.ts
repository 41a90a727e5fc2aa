import fc from "fast-check";
import { test } from "vitest";
import { batchGraph } from "../../../src/compiler/batch.js";
import { withGradient } from "../../../src/infer/density/graph-density.js";
import { traceGraph } from "../../../src/tensor/graph.js";
import { randomTensor, rngFor } from "../../support/numeric.js";
import { randomProgram, shapes } from "../../support/random-program.js";
import { compareGraph } from "./checks.js";
import { devices } from "./devices.js";

test.each(devices)("on batched random graphs and their gradients, $name agrees with the reference", async (backend) => {
  const property = fc.asyncProperty(fc.nat(), shapes, fc.integer({ min: 1, max: 10 }), async (seed, rows, steps) => {
    const rng = rngFor(seed + 1);
    const { inputs, outputs } = traceGraph(rows, "x", (xs) => randomProgram(seed, xs, steps));
    const total = outputs.map((node) => node.mul(0.1).atan().sum()).reduce((sum, term) => sum.add(term));
    const graph = { inputs, outputs: [...outputs, ...withGradient({ inputs, outputs: [total] }).outputs] };
    const batched = rows.map((_, i) => i !== 1);
    const args = rows.map((shape, i) => randomTensor(rng, batched[i] ? [2, ...shape] : shape));
    await compareGraph(backend, batchGraph(graph, 2, batched), args, { tolerance: 1e-3 });
  });
  await fc.assert(property, { seed: 1, numRuns: Number(process.env.RANDOM_GRAPHS ?? 25), endOnFailure: true });
});
