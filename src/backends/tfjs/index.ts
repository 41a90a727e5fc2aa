import type { Backend } from "../backend.js";
import { wasmBackend } from "../wasm/index.js";
import { Device } from "./device.js";
import type { Tf } from "./program.js";
import { deviceStepper } from "./stepper.js";

/** Runs steppers on the TensorFlow.js back end called `name`, which must have started. Narrow work stays on wasm. */
export function deviceBackend(tf: Tf, name: string): Backend {
  const device = new Device(tf, name);
  return {
    name: `tfjs-${name}`,
    isDevice: true,
    compile: wasmBackend.compile,
    stepper: async (graph, carried) => deviceStepper(device, graph, carried),
  };
}
