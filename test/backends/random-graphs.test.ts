import fc from "fast-check";
import { expect, test } from "vitest";
import { referenceBackend } from "../../src/backends/reference.js";
import { wasmBackend } from "../../src/backends/wasm/index.js";
import { simplify } from "../../src/compiler/simplify.js";
import { withGradient } from "../../src/infer/density/graph-density.js";
import { traceGraph } from "../../src/tensor/graph.js";
import { expectClose, randomTensor, rngFor, runOn } from "../support/numeric.js";
import { randomProgram, shapes } from "../support/random-program.js";

test("on random graphs, wasm and every pass agree with the reference back end, in values and gradients", async () => {
  const property = fc.asyncProperty(
    fc.nat(),
    shapes,
    fc.integer({ min: 1, max: 25 }),
    async (seed, inputShapes, steps) => {
      const rng = rngFor(seed + 1);
      const args = inputShapes.map((shape) => randomTensor(rng, shape));
      const graph = traceGraph(inputShapes, "x", (inputs) => randomProgram(seed, inputs, steps));
      const total = graph.outputs.map((node) => node.mul(0.1).atan().sum()).reduce((sum, term) => sum.add(term));
      const scalarGraph = { ...graph, outputs: [total] };
      const lastOnly = { ...graph, outputs: graph.outputs.slice(-1) };
      for (const [plain, tuned] of [
        [graph, graph],
        [lastOnly, lastOnly],
        [withGradient(scalarGraph), withGradient(simplify(scalarGraph))],
      ]) {
        const [wanted, got] = [await runOn(referenceBackend, plain, args), await runOn(wasmBackend, tuned, args)];
        wanted.forEach((values, i) => {
          expect(values.values.every(Number.isFinite)).toBe(true);
          expectClose(got[i], values, 1e-9, Math.max(1, values.abs().max().item()), `output ${i}`);
        });
      }
    },
  );
  await fc.assert(property, { seed: 1, numRuns: Number(process.env.RANDOM_GRAPHS ?? 250), endOnFailure: true });
});
