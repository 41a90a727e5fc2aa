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

/** A program's memory and imports, and the executable that an instance on them makes. */
function prepare(program: WasmProgram): {
  imports: WebAssembly.Imports;
  on(instance: WebAssembly.Instance): Executable;
} {
  const memory = new WebAssembly.Memory({ initial: Math.ceil(program.memoryBytes / pageBytes) });
  for (const { address, values } of program.segments) {
    new Uint8Array(memory.buffer, address, values.byteLength).set(
      new Uint8Array(values.buffer, values.byteOffset, values.byteLength),
    );
  }
  const view = ({ address, length }: Region): Float64Array => new Float64Array(memory.buffer, address, length);
  const draws = program.draws.map(({ op, args, out }) => ({ op, args: args.map(view), out: view(out) }));
  const draw = (index: number): void => fillVariates(draws[index].op, draws[index].args, draws[index].out);
  const [input, output] = [view(program.input), view(program.output)];
  return {
    imports: { host: { memory, draw } },
    on: ({ exports }) => ({ input, output, run: exports.run as () => void, program }),
  };
}

export async function loadProgram(program: WasmProgram): Promise<Executable> {
  const { imports, on } = prepare(program);
  const { bytes } = program;
  return on(instantiateAtOnce(bytes, imports) ?? (await WebAssembly.instantiate(bytes, imports)).instance);
}

/** For a caller that cannot wait. Nothing, if this thread may not compile so large a module without waiting. */
export function loadProgramAtOnce(program: WasmProgram): Executable | undefined {
  const { imports, on } = prepare(program);
  const instance = instantiateAtOnce(program.bytes, imports);
  return instance && on(instance);
}
