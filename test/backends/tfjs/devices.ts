import "@tensorflow/tfjs-backend-cpu";
import "@tensorflow/tfjs-backend-wasm";
import * as tf from "@tensorflow/tfjs-core";
import { deviceBackend } from "../../../src/backends/tfjs/index.js";

// Silences the advice to install tfjs-node.
tf.env().set("PROD", true);

async function start(name) {
  await tf.setBackend(name);
  return deviceBackend(tf, name);
}

export { tf };
export const devices = [await start("cpu"), await start("wasm")];
