// A page that asks for a back end in a project with no TensorFlow.js.
import { tfjsBackend } from "effigy-ppl/tfjs";

globalThis.api = { refusal: (name) => tfjsBackend(name).catch((error) => error.message) };
