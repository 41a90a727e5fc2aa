import type { Executable } from "../../backends/backend.js";
import { loadProgram } from "../../backends/wasm/program.js";
import { EffigyError } from "../../common/errors.js";
import type { Density, PortableDensity } from "./density.js";

/** Wraps an executable that maps a point to its gradient and then its log density. */
export function densityOf({ input, output, run, program }: Executable): Density {
  const dim = input.length;
  const gradient = output.subarray(0, dim);
  return {
    dim,
    portable: program,
    valueAndGrad(x, grad) {
      if (x.length !== dim || grad.length !== dim) {
        throw new EffigyError(
          `valueAndGrad needs two arrays of length ${dim}, but got ${x.length} and ${grad.length}.`,
        );
      }
      input.set(x);
      run();
      grad.set(gradient);
      return output[dim];
    },
  };
}

/** A density in two coordinate systems, from the executables of each and of the conversions there and back. */
export function interleavedDensity(executables: readonly Executable[]): Density {
  const [first, second, there, back] = executables;
  function convert(x: Float64Array, toSecond: boolean): void {
    const { input, output, run } = toSecond ? there : back;
    input.set(x);
    run();
    x.set(output);
  }
  const portable = first.program && executables.map(({ program }) => program!);
  return { ...densityOf(first), portable, second: { density: densityOf(second), convert } };
}

export async function reviveDensity(portable: PortableDensity): Promise<Density> {
  if ("bytes" in portable) return densityOf(await loadProgram(portable));
  return interleavedDensity(await Promise.all(portable.map(loadProgram)));
}
