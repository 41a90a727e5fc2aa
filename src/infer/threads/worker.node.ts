// The entry of a worker thread.
import { parentPort, workerData } from "node:worker_threads";
import { reviveDensity } from "../portable-density.js";
import type { Setup } from "./protocol.js";
import { serveTurns } from "./serve-turns.js";

const port = parentPort!;
const { portable, settings } = workerData as Setup;
const density = await reviveDensity(portable);
port.on(
  "message",
  serveTurns(density, settings, (reply, transfer) => port.postMessage(reply, transfer)),
);
