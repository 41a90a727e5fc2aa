// What a client sends to a worker, and the worker's checks of it. All of it is plain data: nothing is evaluated.
import { createRequire } from "node:module";
import type { Region, WasmProgram } from "../backends/wasm/program.js";
import { EffigyError } from "../common/errors.js";
import { checkBetween, checkChoice, checkInteger } from "../common/options.js";
import { metricNames } from "../infer/adapt/warmup.js";
import { type ChainSettings, resolveSettings } from "../infer/mcmc/settings.js";
import type { Setup } from "../infer/threads/protocol.js";

// This file is two folders below the package's root, whether in src/ or bundled into dist/.
export const version: string = (createRequire(import.meta.url)("../../package.json") as { version: string }).version;

/** A BullMQ job's data. It only points into a run, which holds the density once for all its chains. */
export interface Ticket {
  /** Every version must keep this field, so that any worker can refuse any job. */
  readonly version: string;
  readonly client: string;
  readonly run: string;
  readonly chain: number;
}

function demand(condition: boolean, fault: string): asserts condition {
  if (!condition) throw new EffigyError(fault);
}

/** Another version may compile and sample differently, and the draws would no longer be those of a local run. */
export function checkTicket(data: unknown): Ticket {
  const ticket = (data ?? {}) as Ticket;
  demand(typeof ticket.version === "string", "the job is not one of Effigy's");
  demand(
    ticket.version === version,
    `the job comes from Effigy ${ticket.version.slice(0, 40)}, and the worker runs ${version}. Install the same version on every machine`,
  );
  const isId = (id: unknown): boolean => typeof id === "string" && /^[\w-]{1,64}$/.test(id);
  demand(isId(ticket.client) && isId(ticket.run), "the job names no run");
  checkInteger("its chain", ticket.chain, 0);
  return ticket;
}

const mostMemory = 2 ** 32;

function checkProgram(program: WasmProgram): void {
  const { bytes, memoryBytes, segments, input, output, draws } = program ?? {};
  demand(bytes instanceof Uint8Array && WebAssembly.validate(bytes), "its density is not WebAssembly");
  checkInteger("its density's memory", memoryBytes, 0, mostMemory);
  // Random draws are a module's one way to call JavaScript.
  demand(Array.isArray(draws) && draws.length === 0, "its density asks for random numbers");
  const fits = (address: number, size: number): boolean =>
    Number.isInteger(address + size) && address >= 0 && size >= 0 && address + size <= memoryBytes;
  const holds = (region: Region): boolean => fits(region?.address, 8 * region?.length);
  demand(
    Array.isArray(segments) &&
      segments.every((part) => ArrayBuffer.isView(part?.values) && fits(part.address, part.values.byteLength)) &&
      holds(input) &&
      holds(output),
    "its density's data lie outside its memory",
  );
}

/** By the rules for a user's options. */
function checkSettings(settings: ChainSettings): void {
  const { kernel, warmup, draws, thin, targetAccept, metric, stepSize } = settings ?? {};
  for (const [name, value] of Object.entries({ warmup, draws, thin })) checkInteger(`its "${name}"`, value, 0);
  checkBetween('its "targetAccept"', targetAccept, 0, 1);
  checkChoice('its "metric"', metric, metricNames);
  const method = checkChoice("its method", kernel?.method, ["nuts", "hmc", "gist"]);
  const own = kernel.method === "gist" ? { pathFraction: kernel.leastShare, maxSteps: kernel.mostSteps } : kernel;
  resolveSettings(method, { ...own, draws, thin, stepSize });
}

/** Gives the density's dimension. */
export function checkSetup(setup: Setup): number {
  checkSettings(setup?.settings);
  const programs = [setup.portable].flat() as WasmProgram[];
  demand(programs.length === (setup.settings.interleaved ? 4 : 1), "its density has the wrong number of parts");
  programs.forEach(checkProgram);
  const dim = programs[0].input.length;
  demand(dim > 0 && programs[0].output.length === dim + 1, "its density gives no gradient");
  return dim;
}
