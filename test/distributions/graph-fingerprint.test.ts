import {
  fingerprintShapes,
  graphFingerprint,
  HalfNormal,
  Normal,
  observe,
  predict,
  sample,
  svi,
  tensor,
} from "effigy-ppl";
import { grad } from "effigy-ppl/autodiff";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { expectClose, randomTensor, rngFor } from "../support/numeric.js";

/** A tree of two kinds of node, perhaps closed into a ring. Degrees are at most 4. */
function randomGraph(rng, size) {
  const kinds = Array.from({ length: size }, () => Number(rng.uniform() < 0.5));
  const edges = kinds.slice(1).map((_, i) => [i + 1, Math.max(0, i - Number(rng.uniform() < 0.4))]);
  if (size > 4 && rng.uniform() < 0.5) edges.push([0, size - 1]);
  return { features: kinds.map((kind) => [kind, 1 - kind]), edges };
}

function randomCase(seed) {
  const rng = rngFor(seed);
  const graphs = [1, 6, 2, 9].map((size) => randomGraph(rng, size));
  const shapes = fingerprintShapes(graphs, { length: 3, layers: 1 + (seed % 3) });
  const [hidden, output] = [shapes.hidden, shapes.output].map((shape) => randomTensor(rng, shape, -1, 1));
  return { rng, graphs, weights: { hidden, output } };
}

function nodeByNode({ features, edges }, { hidden, output }, activation) {
  let [state, total] = [tensor(features).unstack(), tensor(0)];
  for (let layer = 0; layer < hidden.length; layer++) {
    state = state.map((own, node) => {
      const others = edges.filter((edge) => edge.includes(node)).map(([a, b]) => state[a + b - node]);
      const pooled = others.reduce((sum, row) => sum.add(row), own);
      return pooled.matMul(hidden.at(layer, others.length))[activation]();
    });
    for (const row of state) total = total.add(row.matMul(output.at(layer)).softmax());
  }
  return total;
}

describe("graph fingerprints", () => {
  test("follow the definition, ignore the numbering of nodes, and sum to layers × nodes", () => {
    const property = fc.property(fc.nat(), fc.constantFrom("tanh", "relu"), (seed, activation) => {
      const { rng, graphs, weights } = randomCase(seed);
      const found = graphFingerprint(graphs, weights, { activation });
      expectClose(found, tensor(graphs.map((graph) => nodeByNode(graph, weights, activation))), 1e-12);
      expectClose(
        found.sum(1),
        graphs.map(({ features }) => features.length * weights.hidden.length),
        1e-12,
      );
      const relabelled = graphs.map(({ features, edges }) => {
        const keys = features.map(() => rng.uniform());
        const order = [...keys.keys()].sort((a, b) => keys[a] - keys[b]);
        return {
          features: order.map((i) => features[i]),
          edges: edges.map((edge) => edge.map((i) => order.indexOf(i))),
        };
      });
      expectClose(graphFingerprint(relabelled, weights, { activation }), found, 1e-12);
    });
    fc.assert(property, { seed: 1, numRuns: 15 });
  });

  test("gradients in the weights match central differences", () => {
    const { graphs, weights } = randomCase(1);
    const f = (w) => graphFingerprint(graphs, w).matMul([1, -2, 0.5]).sin().sum();
    const gradient = grad(f)(weights);
    for (const [name, value] of Object.entries(weights)) {
      const nudged = (k, by) =>
        f({
          ...weights,
          [name]: tensor(
            value.toFlatArray().map((w, i) => (i === k ? w + by : w)),
            value.shape,
          ),
        }).item();
      const differences = Array.from({ length: value.size }, (_, k) => (nudged(k, 1e-5) - nudged(k, -1e-5)) / 2e-5);
      expectClose(gradient[name].flatten(), differences, 1e-6);
    }
  });

  test("a Bayesian regression predicts new graphs better than their sizes do", async () => {
    const rng = rngFor(1);
    const graphs = Array.from({ length: 140 }, (_, i) => randomGraph(rng, 3 + (i % 8)));
    const bonds = graphs.map(
      ({ features, edges }) => edges.filter(([a, b]) => features[a][0] && features[b][0]).length,
    );
    const y = bonds.map((count) => count + 0.2 * rng.normal());
    function* model({ graphs, y }) {
      const shapes = fingerprintShapes(graphs, { length: 3, layers: 1 });
      const hidden = yield* sample("hidden", Normal(0, 1), { shape: shapes.hidden });
      const output = yield* sample("output", Normal(0, 1), { shape: shapes.output });
      const beta = yield* sample("beta", Normal(0, 1), { shape: [3] });
      const mean = graphFingerprint(graphs, { hidden, output }).matMul(beta);
      yield* observe("y", Normal(mean, yield* sample("sigma", HalfNormal(1))), y);
    }
    const fit = await svi(
      model,
      { graphs: graphs.slice(0, 80), y: y.slice(0, 80) },
      { seed: 1, guide: "meanField", steps: 1000, draws: 200 },
    );
    const predicted = (await predict(model, fit, { graphs: graphs.slice(80) }, { seed: 1 })).draws("y").mean([0, 1]);
    // The baseline is the best line through the held-out data themselves.
    const [size, held] = [tensor(graphs.slice(80).map(({ features }) => features.length)), tensor(y.slice(80))];
    const [dx, dy] = [size.sub(size.mean()), held.sub(held.mean())];
    const baseline = dy
      .sub(dx.mul(dx.dot(dy).div(dx.dot(dx))))
      .square()
      .mean()
      .item();
    expect(predicted.sub(held).square().mean().item()).toBeLessThan(baseline / 3);
  });

  const { weights } = randomCase(0);
  const withEdges = (edges, size = 3) => graphFingerprint([{ features: Array(size).fill([0, 1]), edges }], weights);
  test.each([
    [
      () =>
        withEdges([
          [1, 2],
          [2, 3],
        ]),
      /edges of graph 0.*Index 3.*subtract 1/s,
    ],
    [() => withEdges([[1, 1]]), /Node 1 is joined to itself/],
    [
      () =>
        withEdges([
          [0, 1],
          [1, 0],
        ]),
      /joined twice/,
    ],
    [() => withEdges([0, 1]), /pairs of nodes/],
    [
      () =>
        withEdges(
          [1, 2, 3, 4, 5, 6].map((i) => [0, i]),
          7,
        ),
      /Node 0 of graph 0 has 6 neighbours.*maxDegree/,
    ],
    [() => graphFingerprint([{ features: [[1, 2, 3]], edges: [] }], weights), /3 features.*fingerprintShapes/],
    [() => graphFingerprint({ features: [[1, 2]], edges: [] }, weights), /array of one or more graphs/],
    [
      () =>
        fingerprintShapes(
          [
            { features: [[1]], edges: [] },
            { features: [[1, 2]], edges: [] },
          ],
          { length: 2 },
        ),
      /graph 1.*\[nodes, 1\]/,
    ],
    [() => fingerprintShapes([], { size: 2 }), /size/],
  ])("refuse mistake %#", (mistake, message) => expect(mistake).toThrow(message));
});
