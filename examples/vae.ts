// A variational autoencoder (Kingma and Welling 2014) of handwritten digits. The decoder is part of the model, and the
// encoder is an amortized guide. STEPS sets the length of training, and BACKEND names a back end of TensorFlow.js.
import * as tf from "@tensorflow/tfjs";
import { Bernoulli, type Effect, Normal, observe, plate, type Program, sample, svi, type Tensor } from "effigy-ppl";
import { network, tfjsBackend, type TfjsBackendName, writeWeights } from "effigy-ppl/tfjs";
import { digits, perceptron } from "./digits.js";

const { STEPS = 1000, BACKEND } = process.env;
const device = await tfjsBackend((BACKEND ?? "cpu") as TfjsBackendName);

const codeSize = 6;
const encoder = perceptron([196, 48, 2 * codeSize]);
const decoder = perceptron([codeSize, 48, 196]);

const inBatches = <Yielded extends Effect>(images: Tensor, body: (batch: Tensor) => Program<Yielded, unknown>) =>
  plate("images", images.length, (i) => body(images.gather(i)), { subsample: 50 });

function* model(images: Tensor) {
  const decode = yield* network("decoder", decoder);
  yield* inBatches(images, function* (batch) {
    const code = yield* sample("code", Normal(0, 1), { shape: [batch.length, codeSize] });
    yield* observe("pixels", Bernoulli({ logits: decode(code) }), batch);
  });
}

function* guide(images: Tensor) {
  const encode = yield* network("encoder", encoder);
  yield* inBatches(images, (batch) => {
    const [loc, spread] = encode(batch).reshape([-1, 2, codeSize]).unstack(1);
    return sample("code", Normal(loc, spread.softplus()));
  });
}

const [training, heldOut] = [digits(0, 400), digits(700, 50)].map(({ images }) => images.greater(0.5));
const options = { guide, drawsPerStep: 1, draws: 2, seed: 1, backend: BACKEND ? device : undefined };
const fit = await svi(model, training, { ...options, steps: Number(STEPS) });

// Steps at a rate of zero change nothing, and each estimates the ELBO.
const scored = await svi(model, heldOut, { ...options, init: fit.params, learningRate: () => 0, steps: 100 });
const elbo = scored.elbo.reduce((total, value) => total + value) / scored.elbo.length / heldOut.length;
const independent = Bernoulli(
  training
    .sum(0)
    .add(1)
    .div(training.length + 2),
);
console.log("Log likelihood of a held-out image, in nats");
console.log("  independent pixels:", independent.logProb(heldOut).sum(1).mean().item().toFixed(1));
console.log("  autoencoder, at least:", elbo.toFixed(1));

// With its trained weights, the decoder is an ordinary layers model again.
await writeWeights("decoder", decoder, fit.params);
const logits = decoder.predict(tf.randomNormal([5, codeSize], 0, 1, "float32", 1)) as tf.Tensor;
const rows = logits.sigmoid().reshape([5, 14, 14]).transpose([1, 0, 2]).reshape([14, 70]) as tf.Tensor2D;
for (const row of await rows.array()) console.log(row.map((ink) => " .:*#"[Math.round(4 * ink)]).join(""));
