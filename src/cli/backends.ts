import type { Backend } from "../backends/backend.js";
import { alignRows } from "../common/columns.js";
import { resolveBackend } from "../infer/backend-option.js";
import { traceGraph } from "../tensor/graph.js";
import { tfjsBackend, type TfjsBackend, type TfjsBackendName } from "../tfjs/index.js";
import { printResult, reserveStdout } from "./output.js";

const ownBackends = { wasm: "WebAssembly on the CPU (the default)", reference: "JavaScript on the CPU, for checking" };

/** Plain `wasm` is the default back end, so the one of TensorFlow.js needs its prefix. */
export const backendNames = [...Object.keys(ownBackends), "cpu", "tfjs-wasm", "webgl", "webgpu", "tensorflow", "gpu"];

export function isBackendName(name: string): boolean {
  return name !== "tfjs-reference" && backendNames.includes(name.replace(/^tfjs-/, ""));
}

export function isDeviceName(name: unknown): boolean {
  return typeof name === "string" && !(name in ownBackends);
}

/** The value of the option `backend` that the flag names. */
export async function loadBackend(name: string): Promise<keyof typeof ownBackends | TfjsBackend> {
  if (name in ownBackends) return name as keyof typeof ownBackends;
  return tfjsBackend(name as TfjsBackendName);
}

type Status = { name: string } & (
  { available: true; precision: "float32" | "float64"; device: string } | { available: false; reason: string }
);

export async function backendsCommand({ json }: { json?: boolean }): Promise<void> {
  reserveStdout();
  const statuses: Status[] = [];
  for (const name of backendNames) statuses.push(await statusOf(name));
  const rows = statuses.map((status) => [
    status.name,
    ...(status.available ? ["yes", `${status.precision}, ${status.device}`] : ["no", status.reason]),
  ]);
  printResult(json ? JSON.stringify(statuses, null, 2) : alignRows([["backend", "works", ""], ...rows]).join("\n"));
}

async function statusOf(name: string): Promise<Status> {
  try {
    const option = await loadBackend(name);
    const backend = resolveBackend({ backend: option });
    await checkArithmetic(backend);
    const device = typeof option === "string" ? ownBackends[option] : option.device;
    const precision = backend.isDevice ? "float32" : "float64";
    return { name, available: true, precision, device: name === "gpu" ? `${backend.name}: ${device}` : device };
  } catch (error) {
    // The row already says which back end is not available, and the rows above it say why no GPU is.
    const reason = (error as Error).message.split("\n")[0].replace(/^.*? is not available\. /, "");
    return { name, available: false, reason };
  }
}

/** Long enough that a GPU back end does not hand it to the CPU. */
async function checkArithmetic(backend: Backend): Promise<void> {
  const length = 2048;
  const graph = traceGraph([[length]], "x", ([x]) => [x.mul(x).sum()]);
  const stepper = await backend.stepper(graph, 0);
  try {
    stepper.feed.fill(0.5);
    await stepper.step();
    const [sum] = await stepper.read(0, 1);
    if (sum !== length / 4) throw new Error(`It starts, but gave ${sum} for a sum that is ${length / 4}.`);
  } finally {
    stepper.dispose();
  }
}
