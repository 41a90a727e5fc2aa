import * as tf from "@tensorflow/tfjs";
import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import { grad } from "effigy-ppl/autodiff";
import * as effigy from "../../src/index.js";
import { network, tfjsBackend, toTf, writeWeights } from "../../src/tfjs/index.js";
import { layerRules } from "../../src/tfjs/layers/translate.js";

const { lift, Normal, nuts, observe, randomKey, run, substitute, svi, tensor, trace } = effigy;
const { layers } = tf;

beforeAll(() => tfjsBackend("cpu"));

let seeds = 0;
const random = (shape) => Normal(0, 1).sample(randomKey(++seeds), shape);
const asTf = (x) => tf.tensor(Float32Array.from(x.values), x.shape);
const netOf = (model, values = {}) => run(substitute(() => network("net", model), values));
const sitesOf = (program) => run(trace(program), undefined, { seed: 1 }).sites;

function randomized(model) {
  for (const weight of model.weights) {
    const value = random(weight.shape).mul(0.6);
    weight.write(asTf(weight.name.includes("variance") ? value.exp() : value));
  }
  return model;
}

function around(layer, shape) {
  const input = tf.input({ shape });
  return randomized(tf.model({ inputs: input, outputs: layer.apply(input) }));
}

function expectClose(ours, theirs, tolerance = 2e-5) {
  expect(ours.shape).toEqual(theirs.shape);
  expect(ours.sub(theirs).abs().div(ours.abs().add(1)).max().item()).toBeLessThan(tolerance);
}

const checked = new Set();
function expectSame(model, ...inputs) {
  const [ours, theirs] = [netOf(model).outputs(...inputs), [model.predict(inputs.map(asTf))].flat()];
  expect(ours.length).toBe(theirs.length);
  ours.forEach((output, i) => expectClose(output, theirs[i]));
  for (const layer of model.layers) checked.add(layer.getClassName());
}

const first = { dataFormat: "channelsFirst" };
const cases = [
  ["dense", { units: 3, activation: "tanh" }, [4]],
  ["dense", { units: 3, useBias: false }, [2, 4]],
  ["reLU", { maxValue: 0.5 }, [9]],
  ["reLU", {}, [9]],
  ["leakyReLU", { alpha: 0.2 }, [9]],
  ["prelu", { sharedAxes: [1] }, [3, 4]],
  ["elu", {}, [9]],
  ["thresholdedReLU", { theta: 0.4 }, [9]],
  ["softmax", { axis: -1 }, [3, 4]],
  ["dropout", { rate: 0.5 }, [4]],
  ["spatialDropout1d", { rate: 0.5 }, [3, 4]],
  ["alphaDropout", { rate: 0.5 }, [4]],
  ["gaussianDropout", { rate: 0.5 }, [4]],
  ["gaussianNoise", { stddev: 1 }, [4]],
  ["flatten", {}, [2, 3, 4]],
  ["flatten", first, [2, 3, 4]],
  ["reshape", { targetShape: [4, null] }, [2, 6]],
  ["reshape", { targetShape: [-1, 3] }, [12]],
  ["permute", { dims: [3, 1, 2] }, [2, 3, 4]],
  ["repeatVector", { n: 3 }, [4]],
  ["layerNormalization", {}, [3, 4]],
  ["layerNormalization", { axis: [1, 2], center: false }, [3, 4]],
  ["layerNormalization", { axis: 1, scale: false, epsilon: 0.1 }, [3, 4]],
  ["batchNormalization", {}, [3, 4]],
  ["batchNormalization", { center: false }, [4]],
  ["conv1d", { filters: 2, kernelSize: 3, strides: 2, activation: "relu" }, [8, 3]],
  ["conv1d", { filters: 2, kernelSize: 2, dilationRate: 3, padding: "same" }, [8, 3]],
  ["conv2d", { filters: 2, kernelSize: [2, 3], dilationRate: 2, padding: "same" }, [6, 5, 3]],
  ["conv2d", { filters: 2, kernelSize: 2, ...first }, [3, 5, 4]],
  ["conv3d", { filters: 2, kernelSize: 2, padding: "same" }, [3, 4, 3, 2]],
  ["conv2dTranspose", { filters: 2, kernelSize: 3, strides: 2, padding: "same", activation: "tanh" }, [3, 4, 3]],
  ["maxPooling1d", { poolSize: 2 }, [7, 2]],
  ["averagePooling1d", { poolSize: 3, strides: 2, padding: "same" }, [8, 2]],
  ["maxPooling2d", { poolSize: 2, ...first }, [3, 4, 6]],
  ["maxPooling3d", { poolSize: 2 }, [4, 4, 2, 2]],
  ["averagePooling3d", { poolSize: 2 }, [4, 4, 2, 2]],
  ["globalMaxPooling1d", {}, [5, 2]],
  ["globalAveragePooling1d", {}, [5, 2]],
  ["globalMaxPooling2d", first, [3, 4, 2]],
  ["globalAveragePooling2d", {}, [3, 4, 2]],
  ...["simpleRNN", "gru", "lstm"].flatMap((kind) => [
    [kind, { units: 3 }, [5, 2]],
    [kind, { units: 2, returnSequences: true, returnState: true, goBackwards: true, useBias: false }, [4, 3]],
    [kind, { units: 2, activation: "softsign", recurrentActivation: "sigmoid" }, [4, 3]],
  ]),
];

describe("agrees with predict", () => {
  test.each(cases)("%s %j", (kind, config, shape) =>
    expectSame(around(layers[kind](config), shape), random([3, ...shape])),
  );

  const activations =
    "elu gelu gelu_new hardSigmoid linear logSoftmax mish relu relu6 selu sigmoid softmax softplus softsign swish tanh";
  test.each(activations.split(" "))("activation %s", (activation) =>
    expectSame(around(layers.activation({ activation }), [20]), random([2, 20]).mul(4)),
  );

  test("windows of any size, stride and padding", () => {
    const pair = (max) => fc.tuple(fc.integer({ min: 1, max }), fc.integer({ min: 1, max }));
    const kinds = fc.constantFrom("conv2d", "conv2dTranspose", "maxPooling2d", "averagePooling2d");
    const windows = fc.property(
      kinds,
      pair(4),
      pair(3),
      pair(4),
      fc.constantFrom("same", "valid"),
      (kind, size, strides, extra, padding) => {
        const shape = [size[0] + extra[0] - 1, size[1] + extra[1] - 1, 2];
        const layer = layers[kind]({ filters: 3, kernelSize: size, poolSize: size, strides, padding });
        expectSame(around(layer, shape), random([2, ...shape]));
      },
    );
    fc.assert(windows, { seed: 1, numRuns: 80 });
  });

  // The CPU kernels of TensorFlow.js broadcast the statistics wrongly along any axis but the last.
  test("batch normalization along another axis", () => {
    const [inner, last] = [
      around(layers.batchNormalization({ axis: 1 }), [3, 4]),
      around(layers.batchNormalization(), [4, 3]),
    ];
    last.setWeights(inner.getWeights());
    const x = random([2, 3, 4]);
    expectClose(netOf(inner)(x).transpose([0, 2, 1]), last.predict(asTf(x.transpose([0, 2, 1]))));
  });

  test("an embedding", () =>
    expectSame(
      around(layers.embedding({ inputDim: 5, outputDim: 3 }), [2]),
      tensor([
        [4, 0],
        [1, 1],
      ]),
    ));

  test("a graph with merges, shared layers, nested models and several inputs and outputs", () => {
    const [a, b] = [tf.input({ shape: [3] }), tf.input({ shape: [3] })];
    const shared = layers.dense({ units: 3, activation: "tanh", inputShape: [3] });
    const inner = tf.sequential({ layers: [shared, layers.dense({ units: 3 })] });
    const parts = [shared.apply(a), inner.apply(b), inner.apply(a)];
    const merged = ["add", "multiply", "average", "maximum", "minimum", "concatenate"].map((kind) =>
      layers[kind]().apply(parts),
    );
    const model = randomized(tf.model({ inputs: [a, b], outputs: merged }));
    expectSame(model, random([2, 3]), random([2, 3]));
    expect(Object.keys(sitesOf(() => network("net", model))).length).toBe(4);
    expect(() => netOf(model)(random([3]), random([3]))).toThrow(/6 outputs.*net\.outputs/);
    expectSame(tf.sequential({ layers: [inner, layers.dense({ units: 2 })] }), random([2, 3]));
  });

  test("a model that was saved and loaded", async () => {
    const stack = [
      layers.gru({ units: 3, inputShape: [null, 2] }),
      layers.batchNormalization(),
      layers.dense({ units: 2 }),
    ];
    let saved;
    await randomized(tf.sequential({ layers: stack })).save(
      tf.io.withSaveHandler(async (artifacts) => (saved = artifacts)),
    );
    expectSame(await tf.loadLayersModel(tf.io.fromMemory(saved)), random([2, 4, 2]));
  });

  test("in every layer that is supported", () =>
    expect(Object.keys(layerRules).filter((kind) => !checked.has(kind))).toEqual([]));
});

test("gradients agree with those of TensorFlow.js", () => {
  const model = randomized(
    tf.sequential({
      layers: [
        layers.conv2d({ filters: 2, kernelSize: 2, padding: "same", activation: "elu", inputShape: [4, 4, 1] }),
        layers.maxPooling2d({ poolSize: 2 }),
        layers.reshape({ targetShape: [4, 2] }),
        layers.lstm({ units: 3 }),
        layers.dense({ units: 1 }),
      ],
    }),
  );
  const x = random([2, 4, 4, 1]);
  const start = Object.fromEntries(
    Object.entries(sitesOf(() => network("net", model))).map(([name, { value }]) => [name, value]),
  );
  const ours = grad((weights) => netOf(model, weights)(x).square().sum())(start);
  const variables = model.trainableWeights.map((weight) => weight.read());
  const { grads } = tf.variableGrads(() => model.apply(asTf(x)).square().sum(), variables);
  Object.values(ours).forEach((gradient, i) => expectClose(gradient, grads[variables[i].name], 1e-4));
});

const line = () => randomized(tf.sequential({ layers: [layers.dense({ units: 1, inputShape: [1] })] }));
const data = { x: [[-1], [0], [1]], y: [[0], [1], [5]] };
const regression = (model, options) =>
  function* ({ x, y }) {
    const net = yield* network("net", model, options);
    yield* observe("y", Normal(net(x), 1), y);
  };

test("takes any leading axes", () => {
  const net = netOf(around(layers.dense({ units: 2 }), [3]));
  const x = random([4, 5, 3]);
  expect([net(x).shape, net(x.at(1, 2)).shape, net(effigy.zeros([0, 3])).shape]).toEqual([[4, 5, 2], [2], [0, 2]]);
  expectClose(net(x).at(1, 2), net(x.at(1, 2)), 1e-14);
});

test("weights that are not trainable are constants", () => {
  const frozen = layers.dense({ units: 2, inputShape: [3], trainable: false });
  const model = randomized(tf.sequential({ layers: [frozen, layers.batchNormalization()] }));
  expect(Object.keys(sitesOf(() => network("net", model)))).toEqual(["net.1.gamma", "net.1.beta"]);
  expectSame(model, random([2, 3]));
  model.trainable = false;
  expect(sitesOf(() => network("net", model))).toEqual({});
});

test("svi finds the least-squares weights, and only writeWeights changes the layers model", async () => {
  const model = line();
  const weights = () => model.getWeights().map((weight) => weight.dataSync()[0]);
  const [before, tensors] = [weights(), tf.memory().numTensors];
  const fit = await svi(regression(model), data, { steps: 3000, seed: 1 });
  expect(weights()).toEqual(before);
  await expect(writeWeights("net", model, { "net.0.kernel": [[7]] })).rejects.toThrow(/"net.0.bias".*missing/);
  await expect(writeWeights("net", model, { ...fit.params, "net.0.bias": 1 })).rejects.toThrow(
    /shape \[1\], but it has shape \[\]/,
  );
  expect(weights()).toEqual(before);
  await writeWeights("net", model, fit.params);
  expectClose(tensor(weights()), tensor([2.5, 2]), 0.01);
  expect(tf.memory().numTensors).toBe(tensors);
});

test("by default svi trains a network until its objective settles", async () => {
  const dense = (config) => layers.dense({ ...config, kernelInitializer: tf.initializers.glorotUniform({ seed: 1 }) });
  const model = tf.sequential({
    layers: [dense({ units: 24, activation: "relu", inputShape: [1] }), dense({ units: 1 })],
  });
  const x = effigy.range(-3, 3, 0.1).reshape([-1, 1]);
  function* wave() {
    yield* observe("y", Normal((yield* network("net", model))(x), 0.1), x.sin());
  }
  const fit = await svi(wave, undefined, { seed: 1, draws: 10 });
  expect([fit.converged, fit.elbo.length < 10_000]).toEqual([true, true]);
  expect(netOf(model, fit.params)(x).sub(x.sin()).square().mean().sqrt().item()).toBeLessThan(0.1);
});

test.each([
  ["prior", () => regression(line(), { prior: Normal(0, 1) }), 1],
  ["a prior by role", () => regression(line(), { prior: ({ role }) => Normal(0, role === "bias" ? 0.5 : 1) }), 4],
  ["lift", () => lift(regression(line()), Normal(0, 1)), 1],
])("nuts finds the conjugate posterior with %s", async (_, make, biasPrecision) => {
  const rows = (await nuts(make(), data, { seed: 1, workers: 1, chains: 2 })).summary();
  const exact = [
    [5, 3],
    [6, 3 + biasPrecision],
  ];
  exact.forEach(([total, precision], i) => {
    expect(Math.abs(rows[i].mean - total / precision)).toBeLessThan(4 * rows[i].mcseMean);
    expect(Math.abs(rows[i].sd * Math.sqrt(precision) - 1)).toBeLessThan(0.1);
  });
});

test("refusals name the cause", () => {
  class Doubled extends layers.dense({ units: 1 }).constructor {}
  const refused = [
    [layers.upSampling2d({}), [2, 2, 1], /class UpSampling2D, which is not supported/],
    [new Doubled({ units: 1, name: "mine" }), [2], /"mine" is of class Doubled/],
    [layers.embedding({ inputDim: 2, outputDim: 2, maskZero: true }), [2], /maskZero/],
    [layers.dense({ units: 1, kernelConstraint: "nonNeg" }), [2], /"net.1.kernel" has a constraint/],
  ];
  for (const [layer, shape, message] of refused)
    expect(() => netOf(around(layer, shape))(effigy.zeros(shape))).toThrow(message);
  expect(() => netOf(line())([1, 2])).toThrow(/Network "net".*must end in \[1\], but is \[2\]/);
  expect(() => netOf(line())([1], [1])).toThrow(/1 in all, but got 2/);
  expect(() => netOf(layers.dense({ units: 1 }))).toThrow(/what tf.sequential or tf.model gives/);
  expect(() => netOf(tf.sequential())).toThrow(effigy.EffigyError);
  expect(() => network("net", line(), { priors: 1 })).toThrow(/priors/);
  expect(() => run(() => network("net", line(), { prior: 1 }))).toThrow(/prior of "net.0.kernel"/);
  const disposed = line();
  disposed.dispose();
  expect(() => netOf(disposed)).toThrow(/disposed/);
});

describe("a tf.Tensor", () => {
  /** Like one on WebGPU, which can be read at once only after it has been awaited. */
  function remote(values) {
    const [x, read] = [tf.tensor(values), []];
    return { shape: x.shape, data: async () => read.push(await x.data()), dataSync: () => read[0].slice() };
  }
  function* location({ y, scale }) {
    yield* observe("y", Normal(yield* effigy.sample("mu", Normal(tf.scalar(0), 1)), scale), y);
  }

  test.each(["svi", "nuts", "optimize"])(
    "serves %s as data, parameter and init, even from a device",
    async (method) => {
      const options = (init) => ({ seed: 1, init: { mu: init }, ...(method === "nuts" && { chains: 1, draws: 50 }) });
      const results = [
        await effigy[method](location, { y: [1, 2], scale: 0.5 }, options(1)),
        await effigy[method](location, { y: remote([1, 2]), scale: tf.scalar(0.5) }, options(remote(1))),
      ];
      expect(String(results[1])).toBe(String(results[0]));
    },
  );

  test("that cannot be read is refused with the mend", () => {
    expect(() => tensor(remote([1]))).toThrow(/await x.data\(\)/);
    expect(() => tensor(tf.tensor(["a"]))).toThrow(/dtype string/);
    expect(() => tensor(tf.complex([1], [2]))).toThrow(/dtype complex64/);
    const gone = tf.scalar(1);
    gone.dispose();
    expect(() => tensor(gone)).toThrow(/disposed/);
  });

  test("is made from any result", async () => {
    const made = await toTf(tensor([[1, 2.5, 3]]));
    expect([made instanceof tf.Tensor, made.dtype, made.arraySync()]).toEqual([true, "float32", [[1, 2.5, 3]]]);
    expect((await toTf(2)).shape).toEqual([]);
    expect(tensor(tf.tensor([true, false])).toArray()).toEqual([1, 0]);
  });
});

test("a Kronecker Laplace posterior is exact for a convolution that is a linear regression", async () => {
  const model = tf.sequential({
    layers: [layers.conv1d({ filters: 2, kernelSize: 2, inputShape: [5, 2] }), layers.flatten()],
  });
  const [x, y] = [random([6, 5, 2]).add(1), random([6, 8])];
  function* regression() {
    const net = yield* network("net", model, { prior: ({ role }) => Normal(0, role === "kernel" ? 0.5 : 2) });
    yield* observe("y", Normal(net(x), 0.3), y);
  }
  const exact = await effigy.laplace(regression, undefined, { seed: 1 });
  const factored = await effigy.laplace(regression, undefined, { seed: 1, curvature: "kronecker" });
  expect(factored.logEvidence).toBeCloseTo(exact.logEvidence, 6);
});
