import fc from "fast-check";
import { expect, test } from "vitest";
import { referenceBackend } from "../../src/backends/reference.js";
import { wasmBackend } from "../../src/backends/wasm/index.js";
import { batchGraph } from "../../src/compiler/batch.js";
import { withGradient } from "../../src/infer/density/graph-density.js";
import { apply } from "../../src/tensor/apply.js";
import { tensor } from "../../src/tensor/convert.js";
import { sortNodes, traceGraph } from "../../src/tensor/graph.js";
import { stack } from "../../src/tensor/join.js";
import { buildLoop } from "../../src/tensor/loop.js";
import { draw } from "../../src/tensor/random/draw.js";
import { foldKey, randomKey } from "../../src/tensor/random/key.js";
import { expectClose, randomTensor, rngFor, runOn } from "../support/numeric.js";
import { randomProgram, shapes } from "../support/random-program.js";

async function expectRowByRow(graph, size, batched, args) {
  const rows = [];
  for (let row = 0; row < size; row++) {
    const own = args.map((arg, i) => (batched[i] ? tensor(arg).at(row) : arg));
    rows.push(await runOn(referenceBackend, graph, own));
  }
  for (const backend of [referenceBackend, wasmBackend]) {
    (await runOn(backend, batchGraph(graph, size, batched), args)).forEach((got, i) => {
      const wanted = stack(rows.map((row) => row[i]));
      expectClose(got, wanted, 1e-9, Math.max(1, wanted.abs().max().item()), `${backend.name}, output ${i}`);
    });
  }
}

const flags = fc.array(fc.boolean(), { minLength: 3, maxLength: 3 });

test("a batched random graph, and its gradient, give what each row gives alone", async () => {
  const [steps, sizes] = [fc.integer({ min: 1, max: 15 }), fc.integer({ min: 1, max: 3 })];
  const property = fc.asyncProperty(fc.nat(), shapes, steps, sizes, flags, async (seed, rows, count, size, batched) => {
    const rng = rngFor(seed + 1);
    const args = rows.map((shape, i) => randomTensor(rng, batched[i] ? [size, ...shape] : shape));
    const graph = traceGraph(rows, "x", (inputs) => randomProgram(seed, inputs, count));
    const total = graph.outputs.map((node) => node.mul(0.1).atan().sum()).reduce((sum, term) => sum.add(term));
    await expectRowByRow(graph, size, batched, args);
    await expectRowByRow(withGradient({ ...graph, outputs: [total] }), size, batched, args);
    const length = (n) => sortNodes(batchGraph(graph, n, batched).outputs).length;
    expect(length(7)).toBe(length(5));
  });
  await fc.assert(property, { seed: 1, numRuns: Number(process.env.RANDOM_GRAPHS ?? 60), endOnFailure: true });
});

const eachChoice = [...Array(8).keys()].map((bits) => [[1, 2, 4].map((bit) => (bits & bit) > 0)]);

test.each(eachChoice)("rows of a loop stop at their own steps (batched: %j)", async (batched) => {
  for (const reverse of [false, true]) {
    const graph = traceGraph([[], [], [5, 2]], "x", ([steps, limit, xs]) => {
      const plan = { steps, length: 5, reverse, carries: [tensor(0), tensor([1, 2])], sequences: [xs] };
      const results = buildLoop(plan, ([count, x], [row]) => ({
        goOn: count.less(limit),
        carries: [count.add(1), x.add(row).sin()],
        rows: [x.sum(), count],
      }));
      return Object.values(results).flat();
    });
    const args = [tensor([4, 0, 9, 2.5, NaN]), tensor([1, 3, 9, 0, 2]), randomTensor(rngFor(1), [5, 5, 2])];
    const given = args.map((arg, i) => (batched[i] ? arg : arg.at(0)));
    await expectRowByRow(graph, 5, batched, given);
  }
});

test.each(eachChoice)("an index out of range stays within its own row (batched: %j)", async (batched) => {
  const graph = traceGraph([[2, 3, 2], [4], [2, 4, 2]], "x", ([table, indices, updates]) => [
    apply({ kind: "gather", axis: 1 }, [table, indices]),
    apply({ kind: "scatter", axis: 1, length: 3 }, [updates, indices]),
  ]);
  const indices = tensor([7, -1, NaN, 1.5, -3, 2, 2, Infinity]).reshape([2, 4]);
  const args = [randomTensor(rngFor(1), [2, 2, 3, 2]), indices, randomTensor(rngFor(2), [2, 2, 4, 2])];
  const given = args.map((arg, i) => (batched[i] ? arg : arg.at(0)));
  await expectRowByRow(graph, 2, batched, given);
});

test("shared work is done once, and a shared matrix enters one product", () => {
  const graph = traceGraph([[50, 4], [4]], "x", ([x, beta]) => [x.exp().matMul(beta)]);
  const nodes = sortNodes(batchGraph(graph, 9, [false, true]).outputs);
  expect(nodes.filter((node) => node.op.kind === "matMul").map((node) => node.shape)).toEqual([[9, 50]]);
  expect(Math.max(...nodes.map((node) => node.size))).toBe(9 * 50);
});

test.each([false, true])("rows draw independently, even from equal counters (batched: %j)", async (batched) => {
  const size = 2000;
  const graph = traceGraph([[], []], "x", ([counter, rate]) => {
    const key = foldKey(randomKey(1), counter);
    return [draw("normal", key, []), draw("poisson", key, [], rate)];
  });
  const rates = randomTensor(rngFor(1), [size], 1, 100);
  const args = [tensor(3).broadcastTo(batched ? [size] : []), rates];
  const rows = batchGraph(graph, size, [batched, true]);
  const [normal, counts] = await runOn(wasmBackend, rows, args);
  expectClose(normal, (await runOn(referenceBackend, rows, args))[0]);
  for (const z of [normal, counts.sub(rates).div(rates.sqrt())]) {
    expect(Math.abs(z.mean().item())).toBeLessThan(4 / Math.sqrt(size));
    expect(Math.abs(z.square().mean().item() - 1)).toBeLessThan(4 * Math.sqrt(2 / size));
  }
});
