import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { deviceBackend } from "../../../src/backends/tfjs/index.js";
import { batchGraph } from "../../../src/compiler/batch.js";
import { whileLoop } from "../../../src/tensor/control.js";
import { range, tensor } from "../../../src/tensor/convert.js";
import { traceGraph } from "../../../src/tensor/graph.js";
import { draw } from "../../../src/tensor/random/draw.js";
import { foldKey, randomKey } from "../../../src/tensor/random/key.js";
import { stepOnce } from "./checks.js";
import { devices, tf } from "./devices.js";

const accumulate = traceGraph([[2], [2]], "x", ([total, x]) => [total.add(x.mul([1, 10])), x.sum()]);
const double = (x) =>
  whileLoop(
    (s) => s.less(100),
    (s) => s.mul(2),
    x,
    { maxSteps: 20 },
  );
const doubling = traceGraph([[]], "x", ([x]) => [double(x).mul([1, 2])]);
const normalAt = (counter) => draw("normal", foldKey(randomKey(1), counter), [3]);

let tensors;
beforeEach(() => void (tensors = tf.memory().numTensors));
afterEach(() => {
  vi.restoreAllMocks();
  expect(tf.memory().numTensors).toBe(tensors);
});

/** Makes the kernel call with the given number fail. */
function failKernel(number) {
  const engine = tf.engine();
  const { runKernel } = Object.getPrototypeOf(engine);
  let calls = 0;
  return vi.spyOn(engine, "runKernel").mockImplementation((name, ...rest) => {
    if (name !== "Identity" && calls++ === number) throw new Error("out of memory");
    return runKernel.call(engine, name, ...rest);
  });
}

describe.each(devices)("$name", (backend) => {
  test("carries state, and a pending read survives later steps and disposal", async () => {
    const stepper = await backend.stepper(accumulate, 1);
    stepper.write(Float64Array.of(100, 200));
    stepper.feed.set([1, 2]);
    await stepper.step();
    const first = stepper.read(0, 2);
    await stepper.step();
    const second = stepper.read(0, 1);
    stepper.write(Float64Array.of(0, 0));
    await stepper.step();
    const third = stepper.read(0, 2);
    stepper.dispose();
    expect([...(await first), ...(await second), ...(await third)]).toEqual([101, 220, 3, 102, 240, 1, 20, 3]);
    await expect(stepper.step()).rejects.toThrow(/disposed/);
  });

  test("a step uploads only its feed and its draws, reads nothing back, and leaves no more behind than the last", async () => {
    const graph = traceGraph([[3], []], "x", ([x, counter]) => {
      const logGamma = draw("logGamma", foldKey(randomKey(2), counter), [3], counter.exp());
      return [
        x
          .add(normalAt(counter.add(1)))
          .add(logGamma)
          .mul([1, 2, 3]),
      ];
    });
    const stepper = await backend.stepper(graph, 1);
    await stepper.step();
    const held = tf.memory().numTensors;
    const [uploads, reads] = [vi.spyOn(tf.engine(), "makeTensor"), vi.spyOn(tf.engine(), "read")];
    await stepper.step();
    expect([uploads.mock.calls.length, reads.mock.calls.length, tf.memory().numTensors]).toEqual([2, 0, held]);
    stepper.dispose();
  });

  test("intermediates are released as soon as they have been used", async () => {
    const chain = traceGraph([[1000]], "x", ([x]) => [
      Array(50)
        .fill(0)
        .reduce((y) => y.sin(), x),
    ]);
    const stepper = await backend.stepper(chain, 1);
    const before = tf.memory().numBytes;
    expect((await tf.profile(() => stepper.step())).peakBytes - before).toBeLessThanOrEqual(3 * 4000);
    stepper.dispose();
  });

  test("nothing leaks, whichever kernel fails in building or stepping", async () => {
    const graph = traceGraph([[]], "x", ([x]) => [double(x).add(range(3).sin()).gather([2, 0])]);
    let failures = 0;
    for (let isDone = false; !isDone; failures++) {
      const spy = failKernel(failures);
      isDone = await stepOnce(backend, graph, [range(30, 31)]).then(
        () => true,
        (error) => void expect(error.message).toBe("out of memory"),
      );
      spy.mockRestore();
      expect(tf.memory().numTensors).toBe(tensors);
    }
    expect(failures).toBeGreaterThan(15);
  });

  test("nothing leaks if a readback fails, or if it is disposed during a step", async () => {
    const stepper = await backend.stepper(doubling, 0);
    stepper.feed[0] = 1;
    vi.spyOn(tf.engine(), "read").mockRejectedValueOnce(new Error("device lost"));
    await expect(stepper.step()).rejects.toThrow("device lost");
    const stepping = stepper.step();
    stepper.dispose();
    await stepping;
  });

  test("rows with keys of their own cost no more dispatches than one", async () => {
    const graph = traceGraph([[]], "x", ([counter]) => [normalAt(counter).exp()]);
    const count = async (size) => {
      const { kernels } = await tf.profile(() => stepOnce(backend, batchGraph(graph, size, [true]), [range(size)]));
      return kernels.length;
    };
    expect(await count(50)).toBe(await count(2));
  });

  test("a uniform variate just below 1 does not round to it", async () => {
    const uniform = (counter) => draw("uniform", foldKey(randomKey(1), counter), []);
    const counter = tensor(12351459);
    expect(Math.fround(uniform(counter).item())).toBe(1);
    const [[value]] = await stepOnce(
      backend,
      traceGraph([[]], "x", ([t]) => [uniform(t)]),
      [counter],
    );
    expect(value).toBe(1 - 2 ** -24);
  });

  test("what float32 cannot hold is refused", async () => {
    const build = (shapes, f) =>
      backend.stepper(
        traceGraph(shapes, "x", (xs) => [f(...xs)]),
        0,
      );
    await expect(build([[2]], (x) => x.mul([1, 2]).add([1, 1e50]))).rejects.toThrow(/1.00e\+50.*float32.*Rescale/);
    await expect(build([[]], (x) => x.mul(1e-50))).rejects.toThrow(/1.00e-50.*float32/);
    await expect(build([[2 ** 24 + 1], []], (x, i) => x.gather(i))).rejects.toThrow(/too long to index/);
    const stepper = await backend.stepper(
      traceGraph([[]], "x", ([t]) => [t.add(1), normalAt(t)]),
      1,
    );
    stepper.write(Float64Array.of(2 ** 24 - 1));
    await stepper.step();
    await expect(stepper.step()).rejects.toThrow(/counts exactly only to/);
    stepper.dispose();
  });
});

test("two devices take turns, each on its own back end, and leave the active one as it was", async () => {
  const active = tf.getBackend();
  const steppers = await Promise.all(devices.map((backend) => backend.stepper(doubling, 0)));
  steppers.forEach((stepper, i) => (stepper.feed[0] = 3 + 2 * i));
  const moves = vi.spyOn(tf.engine(), "moveData");
  await Promise.all(steppers.map((stepper) => stepper.step()));
  const results = await Promise.all(steppers.map((stepper) => stepper.read(0, 1)));
  expect(results.map((values) => [...values])).toEqual([
    [192, 384],
    [160, 320],
  ]);
  expect(devices.map(({ name }) => tf.findBackend(name.slice("tfjs-".length)).numDataIds() > 0)).toEqual([true, true]);
  expect([tf.getBackend(), moves.mock.calls.length]).toEqual([active, 0]);
  steppers.forEach((stepper) => stepper.dispose());
});

test("a back end that has not started is refused", () => {
  expect(() => deviceBackend(tf, "webgl")).toThrow(/has not started/);
});
