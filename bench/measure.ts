// Timing on a noisy machine: contenders take turns in short rounds, and the median round is reported.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

function microsecondsPerCall(action: () => unknown, milliseconds: number): number {
  const start = performance.now();
  let calls = 0;
  for (let batch = 1; performance.now() - start < milliseconds; batch = Math.ceil(calls / 4)) {
    for (let i = 0; i < batch; i++) action();
    calls += batch;
  }
  return (1000 * (performance.now() - start)) / calls;
}

/** Microseconds per call for each contender, after the JIT compiler has had its turn. `patience` scales the time taken. */
export function race<Name extends string>(contenders: Record<Name, () => unknown>, patience = 1): Record<Name, number> {
  const entries = Object.entries<() => unknown>(contenders);
  for (const [, action] of entries) microsecondsPerCall(action, 300 * patience);
  const rounds = Array.from({ length: 9 }, () =>
    entries.map(([, action]) => microsecondsPerCall(action, 60 * patience)),
  );
  return Object.fromEntries(entries.map(([name], i) => [name, median(rounds.map((round) => round[i]))])) as Record<
    Name,
    number
  >;
}

/** Runs a job of jobs.ts in a new process, where nothing is warm and memory is its own. */
export function inFreshProcess(job: string, ...args: (string | number)[]) {
  const jiti = fileURLToPath(new URL("../node_modules/jiti/lib/jiti-cli.mjs", import.meta.url));
  const jobs = fileURLToPath(new URL("./jobs.ts", import.meta.url));
  return JSON.parse(
    execFileSync(process.execPath, ["--expose-gc", jiti, jobs, job, JSON.stringify(args)], { encoding: "utf8" }),
  );
}

/** Counts the WebAssembly memories that are made from now until `stop`. */
export function countWasmMemory(): { stop(): void; bytes(): number } {
  const { Memory } = WebAssembly;
  const made: WebAssembly.Memory[] = [];
  WebAssembly.Memory = class extends Memory {
    constructor(descriptor: WebAssembly.MemoryDescriptor) {
      super(descriptor);
      made.push(this);
    }
  };
  return {
    stop: () => void (WebAssembly.Memory = Memory),
    bytes: () => made.reduce((total, { buffer }) => total + buffer.byteLength, 0),
  };
}

export function digits(value: number): string {
  return Math.abs(value) >= 1000 ? Math.round(value).toLocaleString("en") : value.toPrecision(3);
}

export function printTable(title: string, rows: readonly (readonly (string | number)[])[]): void {
  const cells = rows.map((row) => row.map((cell) => (typeof cell === "number" ? digits(cell) : cell)));
  const widths = cells[0].map((_, k) => Math.max(...cells.map((row) => (row[k] ?? "").length)));
  console.log(`\n${title}`);
  for (const row of cells)
    console.log(`  ${row.map((cell, k) => (k ? cell.padStart(widths[k]) : cell.padEnd(widths[k]))).join("  ")}`);
}

export function verdict(met: boolean): string {
  return met ? "met" : "MISSED";
}
