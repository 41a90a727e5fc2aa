import { expect } from "vitest";
import { constant } from "../../src/tensor/apply.js";
import { tensor } from "../../src/tensor/convert.js";
import { sizeOf } from "../../src/tensor/shape.js";
import { randomKey } from "../../src/tensor/random/key.js";
import { Rng } from "../../src/tensor/random/rng.js";

export function rngFor(seed) {
  return Rng.from(randomKey(seed).words);
}

export function randomTensor(rng, shape, low = -2, high = 2) {
  return constant(
    new Float64Array(sizeOf(shape)).map(() => low + (high - low) * rng.uniform()),
    shape,
  );
}

/** Elementwise, to `tolerance` relative to the larger of the expected value and `floor`. NaN matches NaN. */
export function expectClose(actual, expected, tolerance = 1e-12, floor = 1, label = "") {
  const [got, wanted] = [tensor(actual), tensor(expected)];
  expect(got.shape, label).toEqual(wanted.shape);
  const [a, b] = [got.values, wanted.values];
  const at = b.findIndex(
    (value, i) =>
      !(
        Object.is(a[i], value) ||
        (Number.isFinite(value) && Math.abs(a[i] - value) <= tolerance * Math.max(floor, Math.abs(value)))
      ),
  );
  if (at >= 0) expect.fail(`${label} element ${at}: got ${a[at]}, expected ${b[at]}`);
}

/** Runs a graph on a back end and cuts up its output. */
export async function runOn(backend, graph, args) {
  const { input, output, run } = await backend.compile(graph);
  // A first run on other values shows up anything that leaks from one run into the next.
  input.fill(0.7);
  run();
  input.set(args.flatMap((arg) => [...tensor(arg).values]));
  run();
  let end = 0;
  return graph.outputs.map(({ size, shape }) => constant(output.slice(end, (end += size)), shape));
}
