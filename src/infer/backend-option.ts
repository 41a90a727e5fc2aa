import type { Backend } from "../backends/backend.js";
import { referenceBackend } from "../backends/reference.js";
import { wasmBackend, wasmBackendWith } from "../backends/wasm/index.js";
import { EffigyError } from "../common/errors.js";
import { checkChoice } from "../common/options.js";
import { type PassesOption, readPasses } from "../compiler/passes.js";

/** What `await tfjsBackend(name)` gives. */
export interface DeviceBackend {
  readonly name: string;
  readonly isDevice: true;
}

export interface BackendOption {
  /** What computes the gradients. `"reference"` is plain JavaScript, for checking results. Default `"wasm"`. */
  readonly backend?: "wasm" | "reference" | DeviceBackend;
  /** Switches optimizations off, all or by name. They change the cost of a gradient, and never its value. */
  readonly passes?: PassesOption;
}

export function resolveBackend({ backend = "wasm", passes }: BackendOption): Backend {
  if ((backend as DeviceBackend | null)?.isDevice === true)
    return { ...(backend as Backend), passes: readPasses(passes) };
  if ((backend as unknown) instanceof Promise)
    throw new EffigyError('The option "backend" is a promise. Write backend: await tfjsBackend(name).');
  if (["cpu", "webgl", "webgpu", "tensorflow", "gpu", "tfjs"].includes(backend as string)) {
    const name = backend === ("tfjs" as string) ? "" : `"${backend as string}"`;
    throw new EffigyError(
      `For TensorFlow.js, write backend: await tfjsBackend(${name}), imported from "effigy-ppl/tfjs".`,
    );
  }
  const isWasm = checkChoice('The option "backend"', backend, ["wasm", "reference"]) === "wasm";
  if (passes === undefined) return isWasm ? wasmBackend : referenceBackend;
  return isWasm ? wasmBackendWith(readPasses(passes)) : { ...referenceBackend, passes: readPasses(passes) };
}

/** For a method that follows one point at a time, and needs float64 to know when it has arrived. */
export function refuseDevice(method: string, options: BackendOption): void {
  const { name, isDevice } = resolveBackend(options);
  if (isDevice)
    throw new EffigyError(
      `${method} needs float64, so it does not run on the ${name} back end. Leave out the option "backend".`,
    );
}
