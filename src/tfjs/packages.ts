// What "#tfjs-packages" names outside Node. Bundlers accept a missing package only if its import is seen to be caught.
import { EffigyError } from "../common/errors.js";
import { MissingPackage, type Packages } from "./device.js";

const failed = (name: string) => (cause: unknown) => {
  throw new MissingPackage(`${name} is not in this bundle, or did not load.`, { cause });
};

export const packages: Packages = {
  installs: {
    cpu: "@tensorflow/tfjs",
    wasm: "@tensorflow/tfjs @tensorflow/tfjs-backend-wasm",
    webgl: "@tensorflow/tfjs",
    webgpu: "@tensorflow/tfjs @tensorflow/tfjs-backend-webgpu",
  },
  core: () => import("@tensorflow/tfjs-core").catch(failed("@tensorflow/tfjs-core")),
  cpu: () => import("@tensorflow/tfjs-backend-cpu").catch(failed("@tensorflow/tfjs-backend-cpu")),
  wasm: () => import("@tensorflow/tfjs-backend-wasm").catch(failed("@tensorflow/tfjs-backend-wasm")),
  webgl: () => import("@tensorflow/tfjs-backend-webgl").catch(failed("@tensorflow/tfjs-backend-webgl")),
  webgpu: () => import("@tensorflow/tfjs-backend-webgpu").catch(failed("@tensorflow/tfjs-backend-webgpu")),
  async gpu() {
    if (globalThis.navigator?.gpu) return navigator.gpu;
    throw new EffigyError('This browser offers no WebGPU, or the page is not on HTTPS or localhost. Try "webgl".');
  },
};
