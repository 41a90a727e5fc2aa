// Numbers and states, as the page words them.
import type { RunState } from "./run.js";

export function count(value: number, noun: string): string {
  return `${value.toLocaleString("en")} ${noun}${value === 1 ? "" : "s"}`;
}

export function fixed(value: number, decimals: number): string {
  return Number.isNaN(value) ? "–" : value.toFixed(decimals);
}

/** To the third digit of `spread`, so that the figures of one row end together. */
export function rounded(value: number, spread: number): string {
  const size = spread > 0 && spread < Infinity ? spread : Math.abs(value) || 1;
  const decimals = Math.max(0, 2 - Math.floor(Math.log10(size)));
  return decimals > 7 || Math.abs(value) >= 1e9 ? value.toExponential(3) : fixed(value, decimals);
}

export function describeRun({ phase, seconds, snapshot }: RunState): string {
  const draws = snapshot && `${count(snapshot.chains, "chain")} of ${count(snapshot.drawsPerChain, "draw")}`;
  const kept = snapshot && `${draws}, seed ${snapshot.seed}, ${count(snapshot.divergences, "divergence")}`;
  switch (phase) {
    case "compiling":
      return "Compiling…";
    case "warmup":
      return "Warming up…";
    case "sampling":
      return draws ? `Sampling: ${draws}…` : "Sampling…";
    case "stopping":
      return "Stopping… Stop again to force it.";
    case "finished":
      return `Finished in ${seconds.toFixed(1)} s: ${kept}`;
    case "stopped":
      return kept ? `Stopped: ${kept}` : "Stopped before the first draws.";
    case "killed":
      return kept ? `Stopped by force: ${kept}` : "Stopped by force. Does the model have an endless loop?";
    case "failed":
      return "Failed.";
  }
}
