// The subpath effigy-ppl/tfjs. TensorFlow.js itself is loaded only when a back end is asked for.
export { type TfjsBackend, tfjsBackend, type TfjsBackendName } from "./tfjs-backend.js";
export type { LayersModel } from "./layers/layer.js";
export { type Network, network, type WeightPrior, writeWeights } from "./network.js";
export { toTf } from "./to-tf.js";
