import type { Backend } from "../backends/backend.js";
import { referenceBackend } from "../backends/reference.js";
import { wasmBackend } from "../backends/wasm/index.js";
import { checkChoice } from "../common/options.js";

export interface BackendOption {
  /** What computes the gradients. `"reference"` is plain JavaScript, for checking results. Default `"wasm"`. */
  readonly backend?: "wasm" | "reference";
}

export function resolveBackend({ backend = "wasm" }: BackendOption): Backend {
  return checkChoice('The option "backend"', backend, ["wasm", "reference"]) === "wasm"
    ? wasmBackend
    : referenceBackend;
}
