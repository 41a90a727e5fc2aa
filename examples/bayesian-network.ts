// A network that learns digits from 30 images of each. With point estimates it is sure of its mistakes; with a prior
// on its weights it is not. STEPS sets the length of training, and BACKEND names a back end of TensorFlow.js.
import { Categorical, deterministic, Normal, observe, predict, svi, type Tensor } from "effigy-ppl";
import { type LayersModel, network, tfjsBackend, type TfjsBackendName, type WeightPrior } from "effigy-ppl/tfjs";
import { digits, perceptron } from "./digits.js";

const { STEPS = 600, BACKEND } = process.env;
const device = await tfjsBackend((BACKEND ?? "cpu") as TfjsBackendName);

const classifier = (layers: LayersModel, prior?: WeightPrior) =>
  function* ({ images, labels }: { images: Tensor; labels?: Tensor }) {
    const net = yield* network("net", layers, { prior });
    const logits = yield* deterministic("logChances", net(images).logSoftmax());
    yield* observe("labels", Categorical({ logits }), labels);
  };

const [training, heldOut] = [digits(0, 30), digits(700, 50)];
const options = { steps: Number(STEPS), drawsPerStep: 1, draws: 50, seed: 1, backend: BACKEND ? device : undefined };
const layers = perceptron([196, 16, 10]);

for (const [name, model] of [
  ["point estimates", classifier(layers)],
  ["Bayesian", classifier(layers, Normal(0, 0.5))],
] as const) {
  const fit = await svi(model, training, options);
  const predicted = await predict(model, fit, { images: heldOut.images }, { seed: 1 });
  const logits = predicted.draws("logChances").logSumExp([0, 1]);
  const accuracy = logits.argMax(1).equal(heldOut.labels).mean().item();
  const logLoss = -Categorical({ logits }).logProb(heldOut.labels).mean().item();
  console.log(`${name}: held-out accuracy ${accuracy.toFixed(3)}, log loss ${logLoss.toFixed(2)}`);
}
