import { packages } from "#tfjs-packages";
import { EffigyError } from "../common/errors.js";
import { type Device, MissingPackage, type Tf } from "./device.js";
import { starters } from "./start.js";

export type DeviceName = keyof typeof starters;

export const deviceNames = Object.keys(starters) as DeviceName[];

export interface Loaded {
  readonly tf: Tf;
  readonly name: DeviceName;
  readonly device: Device;
}

interface Unavailable {
  readonly name: DeviceName;
  /** Whole sentences, with the install command if that is the mend. */
  readonly reason: string;
}

const started = new Map<DeviceName, Promise<Loaded>>();

/** Starts a back end once. One that failed is tried again, since the user may have mended the cause. */
async function tryLoad(name: DeviceName): Promise<Loaded | Unavailable> {
  if (!(name in packages.installs)) {
    return { name, reason: `It runs only in ${name === "webgl" ? "a browser" : "Node"}. Try "webgpu".` };
  }
  if (!started.has(name)) started.set(name, start(name));
  try {
    return await started.get(name)!;
  } catch (error) {
    started.delete(name);
    const message = String((error as Error | undefined)?.message ?? error).replace(/\s*\n\s*/g, " ");
    const mend = error instanceof MissingPackage ? ` Run: npm install ${packages.installs[name]}` : "";
    return { name, reason: message + mend };
  }
}

async function start(name: DeviceName): Promise<Loaded> {
  const tf = await packages.core();
  return { tf, name, device: await starters[name](tf) };
}

export async function loadNamed(name: DeviceName): Promise<Loaded> {
  const result = await tryLoad(name);
  if ("device" in result) return result;
  throw new EffigyError(`The TensorFlow.js back end "${name}" is not available. ${result.reason}`);
}

/** The first back end on a real GPU. Failing that, the first on a device of the other kind. */
export async function loadBest(otherKind: "cpu" | "emulated"): Promise<Loaded> {
  const reasons: string[] = [];
  let second: Loaded | undefined;
  for (const name of deviceNames.filter((name) => name in packages.installs)) {
    const isCpuOnly = name === "wasm" || name === "cpu";
    if (isCpuOnly && (otherKind === "emulated" || second !== undefined)) break;
    const result = await tryLoad(name);
    if ("reason" in result) reasons.push(`${name}: ${result.reason}`);
    else if (result.device.kind === "gpu") return result;
    else if (result.device.kind === otherKind) second ??= result;
    else reasons.push(`${name}: It would use ${result.device.description}.`);
  }
  if (second !== undefined) return second;
  const wanted = otherKind === "cpu" ? "TensorFlow.js" : "GPU";
  throw new EffigyError([`No ${wanted} back end is available.`, ...reasons].join("\n  "));
}
