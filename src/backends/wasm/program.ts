import { fillVariates } from "../../tensor/random/variates.js";
import type { Op } from "../../tensor/primitives.js";
import type { Executable } from "../backend.js";
import type { Segment } from "./memory.js";

/** A run of float64 values in memory. */
export interface Region {
  readonly address: number;
  readonly length: number;
}

/** Random numbers are the one thing that the module asks of JavaScript. A log density has none. */
export interface Draw {
  readonly op: Op<"random">;
  readonly args: readonly Region[];
  readonly out: Region;
}

/** A compiled graph as plain data: it can go to another thread or machine, and holds no JavaScript. */
export interface WasmProgram {
  readonly bytes: Uint8Array<ArrayBuffer>;
  readonly memoryBytes: number;
  readonly segments: readonly Segment[];
  readonly input: Region;
  readonly output: Region;
  readonly draws: readonly Draw[];
}

const pageBytes = 65536;

/** Saves several turns of the event loop. A browser's main thread refuses a large module, with a RangeError. */
function instantiateAtOnce(
  bytes: WasmProgram["bytes"],
  imports: WebAssembly.Imports,
): WebAssembly.Instance | undefined {
  try {
    return new WebAssembly.Instance(new WebAssembly.Module(bytes), imports);
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

export async function loadProgram(program: WasmProgram): Promise<Executable> {
  const memory = new WebAssembly.Memory({ initial: Math.ceil(program.memoryBytes / pageBytes) });
  for (const { address, values } of program.segments) {
    new Uint8Array(memory.buffer, address, values.byteLength).set(
      new Uint8Array(values.buffer, values.byteOffset, values.byteLength),
    );
  }
  const view = ({ address, length }: Region): Float64Array => new Float64Array(memory.buffer, address, length);
  const draws = program.draws.map(({ op, args, out }) => ({ op, args: args.map(view), out: view(out) }));
  const draw = (index: number): void => fillVariates(draws[index].op, draws[index].args, draws[index].out);
  const imports = { host: { memory, draw } };
  const instance =
    instantiateAtOnce(program.bytes, imports) ?? (await WebAssembly.instantiate(program.bytes, imports)).instance;
  return { input: view(program.input), output: view(program.output), run: instance.exports.run as () => void, program };
}
