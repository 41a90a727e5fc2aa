import { EffigyError } from "../../common/errors.js";
import { viewsOf } from "../../common/vectors.js";
import type { Graph } from "../../tensor/graph.js";
import { totalSize } from "../../tensor/shape.js";
import type { Stepper } from "../backend.js";
import { Builder } from "./builder.js";
import type { Device } from "./device.js";
import { expandForDevice } from "./expand.js";
import { lowerGraph } from "./lower.js";
import { type DeviceArray, type Held, type Program, release, type Task } from "./program.js";

export function deviceStepper(device: Device, graph: Graph, carried: number): Stepper {
  const [stateInputs, fedInputs] = [graph.inputs.slice(0, carried), graph.inputs.slice(carried)];
  const feed = new Float64Array(totalSize(fedInputs));
  const resident: Held[] = [];
  /** State that was written since the last step, and takes the place of that step's outputs. */
  let written: Float64Array | undefined = new Float64Array(totalSize(stateInputs));
  let outputs: DeviceArray[] = [];
  let [isStepping, isDisposed] = [false, false];

  function releaseAll(): void {
    [...resident.splice(0), ...outputs.splice(0)].forEach(release);
  }

  function checkUsable(): void {
    if (isDisposed) throw new EffigyError("This stepper has been disposed.");
    if (isStepping) throw new EffigyError("A step is still under way. Await it before the next call.");
  }

  function* step(program: Program): Task<void> {
    const uploaded: Held[] = [];
    try {
      if (written) for (const part of viewsOf(written, stateInputs)) uploaded.push(device.upload(part, [part.length]));
      const state = written ? uploaded : outputs.slice(0, carried);
      const next = yield* program.run([...state, ...viewsOf(feed.slice(), fedInputs)]);
      outputs.forEach(release);
      [outputs, written] = [next as DeviceArray[], undefined];
    } finally {
      uploaded.forEach(release);
    }
  }

  /** Holds its own handle, so later steps and disposal leave it alone. */
  function* read(parts: DeviceArray[]): Task<Float64Array> {
    const joined = device.join(parts);
    try {
      return yield joined;
    } finally {
      joined.dispose();
    }
  }

  let program: Program;
  try {
    program = device.within(() => lowerGraph(new Builder(device, resident), expandForDevice(graph), carried));
  } catch (error) {
    releaseAll();
    throw error;
  }

  return {
    feed,
    write(state) {
      checkUsable();
      written = state.slice();
    },
    async step() {
      checkUsable();
      isStepping = true;
      try {
        await device.finish(step(program));
      } finally {
        isStepping = false;
        if (isDisposed) releaseAll();
      }
    },
    async read(start, end) {
      checkUsable();
      const parts = outputs.slice(start, end).filter((part) => part.size > 0);
      if (parts.length === 0) return new Float64Array(totalSize(graph.outputs.slice(start, end)));
      return device.finish(read(parts));
    },
    dispose() {
      isDisposed = true;
      if (!isStepping) releaseAll();
    },
  };
}
