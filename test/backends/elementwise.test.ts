import { expect, test } from "vitest";
import { wasmBackend } from "../../src/backends/wasm/index.js";
import { elementwise } from "../../src/tensor/apply.js";
import { tensor } from "../../src/tensor/convert.js";
import { traceGraph } from "../../src/tensor/graph.js";
import { scalarFunctions } from "../../src/tensor/primitives.js";
import { expectClose, randomTensor, rngFor, runOn } from "../support/numeric.js";

async function compare(name, args, tolerance, floor) {
  const graph = traceGraph(
    args.map((arg) => arg.shape),
    "x",
    (inputs) => [elementwise(name, ...inputs)],
  );
  const [got] = await runOn(wasmBackend, graph, args);
  expectClose(got, elementwise(name, ...args), tolerance, floor, name);
}

const edges = [
  0,
  5e-324,
  1e-310,
  2 ** -1022,
  1e-200,
  1e-17,
  0.3465,
  0.3467,
  0.5,
  1 - 2 ** -53,
  1,
  1 + 2 ** -52,
  2,
  3,
  708.5,
  709.78,
  709.79,
  745.1,
  745.2,
  1e5,
]
  .flatMap((x) => [x, -x])
  .concat([Infinity, -Infinity, NaN]);

test.each(Object.keys(scalarFunctions))(
  "%s agrees with JavaScript at zeros, infinities, NaN and cut-offs",
  async (name) => {
    const x = tensor(edges);
    const args = [x, x.expandDims(-1).broadcastTo([x.size, x.size]), tensor(7)].slice(0, scalarFunctions[name].length);
    // (−1)^∞ and the sign of (−0)^−1 are conventions. A power loses as many bits as its logarithm has before the point.
    if (name === "pow") args[0] = tensor(edges.map((value) => (value === -1 || value === 0 ? 0 : value)));
    await compare(name, args, name === "pow" ? 3e-13 : 1e-15, 2 ** -1022);
  },
);

test.each([
  ["exp", -745, 709.7, 2],
  ["exp", -1, 1, 2],
  ["expm1", -2, 2, 5],
  ["log", 0.5, 2, 2],
  ["log1p", -1, 3, 2],
  ["log1p", -1e-9, 1e-9, 2],
  ["sin", -1e7, 1e7, 3],
  ["cos", -7, 7, 3],
  ["atan", -5, 5, 3],
])("%s on (%d, %d) is within %d units in the last place", async (name, low, high, units) => {
  await compare(name, [randomTensor(rngFor(1), [20_001], low, high)], units * 2 ** -52, 2 ** -1022);
});

test("log and log1p are accurate over the whole range of exponents", async () => {
  const x = randomTensor(rngFor(2), [20_001], -744, 709.78).exp().concat([Number.MAX_VALUE]);
  for (const name of ["log", "log1p"]) await compare(name, [x], 2 ** -51, 2 ** -1022);
});

test("a division is left exact where something discontinuous reads it", async () => {
  const graph = traceGraph([[3]], "x", ([x]) => [x.div(49).floor(), x.mod(49)]);
  const [quotients, remainders] = await runOn(wasmBackend, graph, [[49, 98, 50]]);
  expect([quotients.toArray(), remainders.toArray()]).toEqual([
    [1, 2, 1],
    [0, 0, 1],
  ]);
});

test("whole powers of whole numbers are whole", async () => {
  const [powers] = await runOn(
    wasmBackend,
    traceGraph([[3], [3]], "x", ([a, b]) => [a.pow(b)]),
    [
      [2, -3, 10],
      [3, 5, 12],
    ],
  );
  expect(powers.toArray()).toEqual([8, -243, 1e12]);
});
