// A page with a TensorFlow.js of its own.
import * as tf from "@tensorflow/tfjs";
import { setWasmPaths } from "@tensorflow/tfjs-backend-wasm";
import { tfjsBackend } from "effigy-ppl/tfjs";

async function sumOn(name) {
  await tfjsBackend(name);
  return [tf.getBackend(), await tf.ones([5000]).sum().array()];
}

globalThis.api = { sumOn, setWasmPaths };
