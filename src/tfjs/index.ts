// The subpath effigy-ppl/tfjs. TensorFlow.js itself is loaded only when a back end is asked for.
export { type TfjsBackend, tfjsBackend, type TfjsBackendName } from "./tfjs-backend.js";
