import type { Graph } from "../tensor/graph.js";
import type { Backend, Executable, Stepper } from "./backend.js";

function stepperOf({ input, output, run }: Executable, { outputs }: Graph, carried: number): Stepper {
  const offsets = [0];
  for (const { size } of outputs) offsets.push(offsets[offsets.length - 1] + size);
  const nextState = output.subarray(0, offsets[carried]);
  return {
    feed: input.subarray(nextState.length),
    write: (state) => input.set(state),
    async step() {
      run();
      input.set(nextState);
    },
    read: async (start, end) => output.slice(offsets[start], offsets[end]),
    dispose() {},
  };
}

/** A back end that does all its work on this thread. */
export function hostBackend(name: string, compile: Backend["compile"]): Backend {
  const stepper: Backend["stepper"] = async (graph, carried) => stepperOf(await compile(graph), graph, carried);
  return { name, isDevice: false, compile, stepper };
}
