// What "#tfjs-packages" names in Node.
import { createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { EffigyError } from "../common/errors.js";
import { MissingPackage, type Packages } from "./device.js";

const core = "@tensorflow/tfjs-core";
const ownRequire = createRequire(import.meta.url);

function locate(require: NodeJS.Require, name: string): string | undefined {
  try {
    return require.resolve(name);
  } catch {
    return undefined;
  }
}

/**
 * Finds a package beside the user's copy of TensorFlow.js: the one already loaded, or else the one beside this
 * package, or else the one in the current folder. They differ when the command is installed globally, or linked.
 */
function find(name: string): string | undefined {
  const loaded = Object.keys(ownRequire.cache).find((file) => /[\\/]tfjs-core[\\/]dist[\\/]/.test(file));
  const places = [ownRequire, createRequire(join(process.cwd(), "index.js"))];
  if (loaded === undefined) return places.map((place) => locate(place, name)).find(Boolean);
  const sharing = [...places, createRequire(loaded)].filter((place) => locate(place, core) === loaded);
  return sharing.map((place) => locate(place, name)).find(Boolean);
}

function pathOf(name: string): string {
  const path = find(name);
  if (path === undefined) throw new MissingPackage(`${name} is not installed.`);
  return path;
}

const load = async <Module>(name: string): Promise<Module> => ownRequire(pathOf(name));

export const packages: Packages = {
  installs: {
    cpu: "@tensorflow/tfjs",
    wasm: "@tensorflow/tfjs @tensorflow/tfjs-backend-wasm",
    webgpu: "@tensorflow/tfjs @tensorflow/tfjs-backend-webgpu webgpu",
    tensorflow: "@tensorflow/tfjs-node-gpu",
  },
  core: () => load(core),
  cpu: () => load("@tensorflow/tfjs-backend-cpu"),
  wasm: () => load("@tensorflow/tfjs-backend-wasm"),
  webgpu: () => load("@tensorflow/tfjs-backend-webgpu"),

  async tensorflow() {
    const paths = ["@tensorflow/tfjs-node-gpu", "@tensorflow/tfjs-node"].flatMap((name) => find(name) ?? []);
    if (!("isNullOrUndefined" in ownRequire("node:util"))) {
      throw new EffigyError('tfjs-node calls functions that Node 23 removed. Use Node 20 or 22, or "webgpu".');
    }
    if (paths.length === 0)
      throw new MissingPackage("Neither tfjs-node-gpu nor its CPU form, tfjs-node, is installed.");
    // The two cannot share a process, so one that the user has loaded comes first.
    ownRequire(paths.find((path) => path in ownRequire.cache) ?? paths[0]);
  },

  async gpu() {
    // Node has no navigator before version 21, and no navigator.gpu since.
    const host = globalThis as { navigator?: { gpu?: GPU; userAgent?: string } };
    if (host.navigator?.gpu) return host.navigator.gpu;
    const dawn = (await import(pathToFileURL(pathOf("webgpu")).href)) as typeof import("webgpu");
    Object.assign(globalThis, dawn.globals);
    host.navigator ??= { userAgent: `Node.js/${parseInt(process.versions.node)}` };
    return (host.navigator.gpu = dawn.create([]));
  },
};
