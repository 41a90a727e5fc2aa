// What each pass saves, and the edges at which a rewrite could change a value. Whole random programs are in
// backends/random-graphs.test.ts.
import { math, range, scan, scatterAdd, tensor, where, zeros } from "effigy-ppl";
import { describe, expect, test } from "vitest";
import { referenceBackend } from "../../src/backends/reference.js";
import { wasmBackend } from "../../src/backends/wasm/index.js";
import { schedule } from "../../src/compiler/fusion.js";
import { simplify, simplifyForRunning } from "../../src/compiler/simplify.js";
import { firstDependents } from "../../src/compiler/staging.js";
import { withGradient } from "../../src/infer/density/graph-density.js";
import { variable } from "../../src/tensor/apply.js";
import { sortNodes, traceGraph } from "../../src/tensor/graph.js";
import { expectClose, randomTensor, rngFor, runOn } from "../support/numeric.js";

const graphOf = (shapes, f) => traceGraph(shapes, "x", (inputs) => [f(...inputs)]);
const workOf = ({ outputs }) => sortNodes(outputs).filter(({ inputs }) => inputs.length > 0);
const namesOf = (graph) => workOf(graph).map(({ op }) => op.name ?? op.kind);
const data = range(1, 7);

describe("staging", () => {
  test("work on data alone never enters the graph", () => {
    const prepared = () => scan((total, x) => [total.add(x), total.add(x).log()], 0, data.sub(data.mean()).exp())[1];
    expect(namesOf(graphOf([[]], (x) => x.mul(prepared())))).toEqual(["mul"]);
  });

  test("work that does not change from step to step leaves a loop", () => {
    const graph = graphOf([[]], (x) => scan((state) => [state.mul(x.exp().sin()), null], 1, data)[0]);
    expect(namesOf(workOf(graph).find(({ op }) => op.kind === "loop").op.body)).toEqual(["mul"]);
  });

  test("a term reaches the variables behind those that it reads, and no others", () => {
    const [scale, effect, forecast] = ["scale", "effect", "forecast"].map((name) => variable([], name));
    const behind = new Map([
      [effect, [scale.exp()]],
      [forecast, [effect]],
    ]);
    const reached = firstDependents(
      [
        ["y", [effect.add(1)]],
        ["z", [scale]],
      ],
      (node) => behind.get(node) ?? [],
    );
    expect([scale, effect, forecast].map((node) => reached.get(node))).toEqual(["y", "y", undefined]);
  });
});

describe("simplification", () => {
  test.each([
    ["identities", (x) => math`-(-(${x} * 1 + 0)) / 1`, []],
    ["a log of an exp", (x) => x.exp().log(), []],
    ["equal work, in either order", (x, y) => x.mul(y).sin().div(y.mul(x).sin()), ["mul", "sin", "div"]],
    ["a whole power", (x) => x.pow(4), ["mul", "mul"]],
    ["a known divisor", (x) => x.div(3), ["mul"]],
    ["a gather of every row in order", (x) => x.add(data).gather(range(6)), ["add"]],
    ["a sum of copies", (x) => x.broadcastTo([100]).exp().sum(), ["exp", "mul"]],
    ["a sum of data times a scalar", (x) => x.mul(data).sum(), ["mul"]],
  ])("removes %s", (_, f, left) => expect(namesOf(simplify(graphOf([[], []], f)))).toEqual(left));

  const edges = [0, 1, -1, 0.1, -2.5, 49, 1e-100, -1e100, Infinity, -Infinity, NaN];
  const cases = [
    (x) => x.mul(0),
    (x) => x.sub(x),
    (x) => x.div(x),
    (x) => x.add(x).mul(0.5).neg().sub(x.mul(-4)),
    (x) => x.neg().abs(),
    (x) => x.pow(0),
    (x) => x.pow(3),
    (x) => x.pow(-2),
    (x) => x.div(0),
    (x) => x.div(49).floor(),
    (x) => x.log().exp(),
    (x) => x.logicalAnd(1),
    (x) => where(x, 2, 2),
    (x) => where(x.greater(0), x.log(), 0),
    (x) =>
      x
        .expandDims(-1)
        .mul(zeros([0]))
        .sum(-1),
    (x) => x.expandDims(-1).add(data).sum(-1),
  ];
  test.each(cases.map((f) => [String(f), f]))("keeps %s at zeros, infinities and NaN", async (_, f) => {
    const graph = graphOf([[edges.length]], f);
    for (const backend of [referenceBackend, wasmBackend]) {
      const [got] = await runOn(backend, simplifyForRunning(graph), [edges]);
      expectClose(got, f(tensor(edges)), 1e-14, 0, backend.name);
    }
  });
});

describe("fusion", () => {
  const group = [0, 2, 1, 1, 0, 2];
  const likelihood = (effects, slope) => math`sum((${data} - ${effects}[${group}] - ${slope} * sin(${data}))^2)`;
  const programs = {
    "a likelihood and its gradient": withGradient(simplify(graphOf([[3], []], likelihood))),
    "a sum that feeds its own loop": graphOf([[6]], (x) => x.exp().div(x.exp().sum()).sub(x.max())),
    "a gather of computed values": graphOf([[6]], (x) => x.exp().reverse().mul(x.exp())),
    "a scatter that is read back": graphOf([[6]], (x) => scatterAdd(x.sin(), group, 3).gather(group).add(x.sin())),
    "a chain too long for one kernel": graphOf([[3]], (x) =>
      Array(300)
        .fill()
        .reduce((y) => y.sin().add(x), x),
    ),
  };

  test("a likelihood and its gradient take one pass over the data", () => {
    const steps = schedule(simplifyForRunning(programs["a likelihood and its gradient"]).outputs);
    expect(steps.filter((step) => step.nodes && step.shape[0] === data.length)).toHaveLength(1);
  });

  test.each(Object.entries(programs))("%s reads only what is ready, and keeps its value", async (_, graph) => {
    const ready = new Set(sortNodes(graph.outputs).filter(({ inputs }) => inputs.length === 0));
    for (const step of schedule(graph.outputs)) {
      const nodes = step.nodes ?? [step];
      nodes.forEach((node, i) => {
        expect(node.inputs.every((input) => ready.has(input) || nodes.slice(0, i).includes(input))).toBe(true);
      });
      for (const node of step.stored ?? nodes) ready.add(node);
    }
    expect(graph.outputs.every((output) => ready.has(output))).toBe(true);

    const args = graph.inputs.map(({ shape }, i) => randomTensor(rngFor(i), shape));
    const [got, wanted] = [await runOn(wasmBackend, graph, args), await runOn(referenceBackend, graph, args)];
    got.forEach((output, i) => expectClose(output, wanted[i], 1e-10));
  });
});
