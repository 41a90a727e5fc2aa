// The entry of a worker thread.
import { parentPort, workerData } from "node:worker_threads";
import { reviveDensity } from "../density/portable-density.js";
import type { Setup, Turn } from "./protocol.js";
import { serveTurns } from "./serve-turns.js";

const port = parentPort!;
let serve: (turn: Turn) => void;

async function load({ portable, settings }: Setup): Promise<void> {
  serve = serveTurns(await reviveDensity(portable), settings, (reply, transfer) => port.postMessage(reply, transfer));
}

await load(workerData as Setup);
port.on("message", (message: Turn | Setup) => {
  if ("chain" in message) return serve(message);
  load(message).catch((error) => port.postMessage({ kind: "error", error, isMistake: false }));
});
