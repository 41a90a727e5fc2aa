import { deviceBackend } from "../backends/tfjs/index.js";
import { checkChoice } from "../common/options.js";
import type { DeviceBackend } from "../infer/backend-option.js";
import { deviceNames, loadBest, loadNamed } from "./load.js";

type PlainName = "cpu" | "wasm" | "webgl" | "webgpu" | "tensorflow" | "gpu";

/** A back end of TensorFlow.js, or `"gpu"` for the best one on a GPU. The command's prefix `tfjs-` is allowed. */
export type TfjsBackendName = PlainName | `tfjs-${PlainName}`;

/** A started TensorFlow.js back end, as a value for the option `backend`. */
export interface TfjsBackend extends DeviceBackend {
  /** What does the arithmetic, such as the name of the graphics card. */
  readonly device: string;
}

const warned = new Set<string>();

/**
 * Loads a back end of TensorFlow.js, makes it the active one, and gives a value for the option `backend`. One that is
 * missing is an error, with the command that installs it. With no name, it takes a GPU if there is one, and otherwise
 * the first of `tensorflow`, `wasm` and `cpu` that is installed.
 */
export async function tfjsBackend(name?: TfjsBackendName): Promise<TfjsBackend> {
  const plain = typeof name === "string" ? name.replace(/^tfjs-/, "") : name;
  const choice =
    plain === undefined ? undefined : checkChoice("The name given to tfjsBackend", plain, [...deviceNames, "gpu"]);
  const loading = choice === undefined ? loadBest("cpu") : choice === "gpu" ? loadBest("emulated") : loadNamed(choice);
  const { tf, name: chosen, device } = await loading;
  if (device.kind === "emulated" && !warned.has(chosen)) {
    warned.add(chosen);
    console.warn(`The ${chosen} back end is using ${device.description}. That is not a GPU, and will be slow.`);
  }
  await tf.setBackend(chosen);
  return Object.assign(deviceBackend(tf, chosen), { isDevice: true as const, device: device.description });
}
