// What the loaders of Node and of browsers have in common.
import type * as Core from "@tensorflow/tfjs-core";
import { EffigyError } from "../common/errors.js";

export type Tf = typeof Core;

/** What does a back end's arithmetic. */
export interface Device {
  readonly description: string;
  /** An emulated GPU is a software adapter: it runs shaders on the CPU. */
  readonly kind: "cpu" | "gpu" | "emulated";
}

/** How a platform finds the optional packages. Each rejects with a `MissingPackage` if its own is absent. */
export interface Packages {
  /** What to give `npm install` for each back end that can run on this platform. */
  readonly installs: Readonly<Record<string, string>>;
  core(): Promise<Tf>;
  cpu(): Promise<unknown>;
  wasm(): Promise<unknown>;
  webgl?(): Promise<unknown>;
  webgpu(): Promise<typeof import("@tensorflow/tfjs-backend-webgpu")>;
  tensorflow?(): Promise<unknown>;
  /** Provides `navigator.gpu`. */
  gpu(): Promise<GPU>;
}

/** The package of a back end could not be found, so the mend is to install it. */
export class MissingPackage extends EffigyError {}

/** Builds a registered back end. Left to `setBackend`, a failure would lose its reason and leave none active. */
export async function instantiate<Instance>(tf: Tf, name: string): Promise<Instance> {
  const factory = tf.findBackendFactory(name);
  if (factory === null) throw new EffigyError("TensorFlow.js does not offer it in this environment.");
  return (tf.engine().registry[name] ??= await factory()) as Instance;
}

export function adapterDevice(description: string, isFallback: boolean = false): Device {
  const isSoftware = isFallback || /swiftshader|llvmpipe|lavapipe|softpipe|software|basic render/i.test(description);
  return isSoftware
    ? { description: `${description}, a software adapter`, kind: "emulated" }
    : { description, kind: "gpu" };
}
