// The passes that take scans and narrow matrices apart, against the reference back end.
import {
  Dirichlet,
  explain,
  factor,
  Mixture,
  Normal,
  observe,
  ones,
  range,
  sample,
  scan,
  where,
  zeros,
} from "effigy-ppl";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { referenceBackend } from "../../src/backends/reference.js";
import { wasmBackend } from "../../src/backends/wasm/index.js";
import { readPasses } from "../../src/compiler/passes.js";
import { prepareForRunning } from "../../src/compiler/running.js";
import { simplify } from "../../src/compiler/simplify.js";
import { withGradient } from "../../src/infer/density/graph-density.js";
import { sortNodes, traceGraph } from "../../src/tensor/graph.js";
import { expectClose, randomTensor, rngFor, runOn } from "../support/numeric.js";
import { randomProgram } from "../support/random-program.js";

const numRuns = Number(process.env.RANDOM_GRAPHS ?? 60);
const prepared = (graph) => prepareForRunning(graph, readPasses());
const gradientOf = (shapes, f) => withGradient(simplify(traceGraph(shapes, "x", (inputs) => [f(...inputs)])));
const totalOf = (nodes) => nodes.map((node) => node.mul(0.1).atan().sum()).reduce((sum, term) => sum.add(term));

async function expectAgreement(graph, args) {
  const [wanted, got] = [await runOn(referenceBackend, graph, args), await runOn(wasmBackend, graph, args)];
  wanted.forEach((values, i) => {
    const largest = Math.max(1, ...values.values.filter(Number.isFinite).map(Math.abs));
    expectClose(got[i], values, 1e-9, largest, `output ${i}`);
  });
}

/** Checks values and gradients, and that the pass was made often enough for the check to mean something. */
async function holdsFor(pass, arbitrary, makeGraph) {
  let made = 0;
  const property = fc.asyncProperty(fc.nat(), arbitrary, async (seed, plan) => {
    const graph = makeGraph(seed, plan);
    const rng = rngFor(seed + 1);
    const args = graph.inputs.map(({ shape }) => randomTensor(rng, shape));
    await expectAgreement(graph, args);
    await expectAgreement(withGradient(simplify({ ...graph, outputs: [totalOf(graph.outputs)] })), args);
    made += Number(prepared(graph).reports.some((report) => report.pass === pass));
  });
  await fc.assert(property, { seed: 1, numRuns, endOnFailure: true });
  expect(made).toBeGreaterThan(numRuns / 2);
}

describe("splitScans", () => {
  const small = fc.constantFrom([], [1], [2], [3], [2, 2], [2, 1, 3]);

  test("on random steps", () =>
    holdsFor(
      "splitScans",
      fc.tuple(small, small, small, fc.integer({ min: 16, max: 21 }), fc.integer({ min: 1, max: 7 }), fc.boolean()),
      (seed, [state, row, fixed, length, moves, reverse]) =>
        traceGraph([state, [length, ...row], fixed], "x", ([start, xs, captured]) => {
          const step = ([carry, total, last], x) => {
            const values = randomProgram(seed, [captured, x, carry], moves);
            const flat = values.at(-1).flatten();
            const next = flat.gather(range(carry.size).mod(flat.size)).reshape(state).atan().add(carry).mul(0.3);
            return [[next, total[seed % 2 ? "add" : "sub"](values[0].mean()), x], values.at(-1).add(last.sum())];
          };
          const [finals, rows] = scan(step, [start, captured.sum(), zeros(row)], xs, { reverse });
          return [...finals, rows];
        }),
    ));

  const symbols = randomTensor(rngFor(1), [40], 0, 300).floor();
  const filters = {
    "in logarithms": (start, moves, emissions) =>
      scan(
        (belief, symbol) => [belief.expandDims(-1).add(moves).logSumExp(0).add(emissions.gather(symbol)), null],
        start,
        symbols,
      )[0].logSumExp(),
    rescaled: (start, moves, emissions) =>
      scan(
        (belief, symbol) => {
          const joint = belief.matMul(moves.exp()).mul(emissions.gather(symbol).exp());
          return [joint.div(joint.sum()), joint.sum().log()];
        },
        start.exp(),
        symbols,
      )[1].sum(),
  };

  test.each(Object.keys(filters).flatMap((form) => [2, 3, 5].map((states) => [form, states])))(
    "a hidden Markov model %s with %d states, some of whose moves are impossible or undefined",
    async (form, states) => {
      const graph = gradientOf([[states], [states, states], [300, states]], filters[form]);
      const loops = sortNodes(prepared(graph).graph.outputs).filter(({ op }) => op.kind === "loop");
      expect(loops.map(({ op }) => op.carries)).toEqual([states, states]);
      const [start, moves, emissions] = graph.inputs.map(({ shape }, i) => randomTensor(rngFor(i), shape));
      const replaced = (x, count, value) => where(range(x.size).reshape(x.shape).less(count), value, x);
      await expectAgreement(graph, [start, moves, emissions]);
      await expectAgreement(graph, [replaced(start, states - 1, -Infinity), replaced(moves, 1, -Infinity), emissions]);
      await expectAgreement(graph, [start, replaced(moves, states * states, -Infinity), emissions]);
      await expectAgreement(graph, [start, replaced(moves, 1, NaN), emissions]);
    },
  );

  test("a derivative reads the exponentials that the scan has stored", () => {
    const { outputs } = prepared(gradientOf([[3], [3, 3], [300, 3]], filters["in logarithms"])).graph;
    expect(sortNodes(outputs).filter(({ op, size }) => op.name === "exp" && size === symbols.size)).toEqual([]);
  });

  test("the history of a running total, which only a second derivative reads", async () => {
    const first = gradientOf([[2], [17, 2]], (w, xs) =>
      scan((state, x) => [state.mul(w).add(x).sin(), state], zeros([2]), xs)[1].sum(),
    );
    const graph = withGradient({ ...first, outputs: [totalOf(first.outputs)] });
    await expectAgreement(
      graph,
      graph.inputs.map(({ shape }) => randomTensor(rngFor(2), shape)),
    );
  });
});

test("splitColumns, on random programs", () =>
  holdsFor(
    "splitColumns",
    fc.tuple(fc.integer({ min: 32, max: 45 }), fc.constantFrom(2, 3), fc.integer({ min: 1, max: 10 })),
    (seed, [rows, columns, moves]) =>
      traceGraph([[columns], [rows, 1], [rows, columns]], "x", (inputs) => {
        const scores = inputs[2].mul(inputs[0]).add(inputs[1]);
        const shares = scores.sub(scores.logSumExp(1, true));
        return [shares, ...randomProgram(seed, [...inputs, shares], moves)];
      }),
  ));

test("the log-sum-exp of two terms is that of three, of which one is −∞", async () => {
  const edges = [0, 1, -800, 800, -Infinity, NaN];
  const [two, three] = [[], [-Infinity]].map((more) => gradientOf([[2]], (x) => x.concat(more).logSumExp()));
  for (const pair of edges.flatMap((a) => edges.map((b) => [a, b]))) {
    const [got, wanted] = [await runOn(referenceBackend, two, [pair]), await runOn(referenceBackend, three, [pair])];
    wanted.forEach((values, i) => expectClose(got[i], values, 1e-15, 1e-300, String(pair)));
  }
});

test.each(["splitColumns", "splitScans"])("explain shows %s unless it is off", async (pass) => {
  const y = randomTensor(rngFor(1), [50]);
  function* model() {
    const weights = yield* sample("weights", Dirichlet(ones([2])));
    yield* observe("y", Mixture(weights, Normal([-1, 1], 1)), y);
    yield* factor("path", scan((state, x) => [state.mul(weights).add(x).sin(), null], weights, y)[0].sum());
  }
  const shown = async (passes) => (await explain(model, undefined, { passes })).passes.map((report) => report.pass);
  expect(await shown(true)).toContain(pass);
  expect(await shown({ [pass]: false })).not.toContain(pass);
});
