// The entry of a Web Worker. Its first message is its setup, and the rest are turns.
import { reviveDensity } from "../density/portable-density.js";
import type { Reply, Setup, Turn } from "./protocol.js";
import { serveTurns } from "./serve-turns.js";

const reply = (message: Reply, transfer: ArrayBuffer[]): void => self.postMessage(message, { transfer });

self.onmessage = async ({ data: { portable, settings } }: MessageEvent<Setup>) => {
  try {
    const serve = serveTurns(await reviveDensity(portable), settings, reply);
    self.onmessage = ({ data }: MessageEvent<Turn>) => serve(data);
  } catch (error) {
    // A rejected promise raises no event on the calling thread.
    reply({ kind: "error", error, isMistake: false }, []);
  }
};
