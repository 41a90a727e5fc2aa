// A density that tensor programs call on many positions at once, on whichever back end the target has.
import type { Backend, Executable, Stepper } from "../../backends/backend.js";
import { hostBackend } from "../../backends/host.js";
import { wasmBackend } from "../../backends/wasm/index.js";
import { compiling } from "../../common/compiling.js";
import { constant, variable } from "../../tensor/apply.js";
import { type Graph, traceGraph } from "../../tensor/graph.js";
import { concat } from "../../tensor/join.js";
import type { Shape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Density } from "../density/density.js";
import { withGradient } from "../density/graph-density.js";
import { callOnRows } from "../density/on-rows.js";
import { prepareDensity } from "../density/prepare-density.js";
import { isModelTarget } from "../model/target.js";
import type { Target } from "../target.js";
import { shiftedWithGradient } from "./shifted-graph.js";

/** From positions [n, dim] to log densities [n] and gradients [n, dim]. */
export type Evaluate = (positions: Tensor) => { logDensity: Tensor; gradient: Tensor };

/** One step of a Stepper. It calls `evaluate` once. */
type StepProgram = (inputs: Tensor[], evaluate: Evaluate) => Tensor[];

export interface BatchDensity {
  /** Programs measure positions from here, and log densities from `level`. Both are zero except on a device. */
  readonly origin: Float64Array;
  readonly level: number;
  stepper(shapes: readonly Shape[], carried: number, program: StepProgram): Promise<Stepper>;
}

/** The back end of a target whose wide work runs in float32. */
export function deviceOf(target: Target): Backend | undefined {
  return isModelTarget(target) && target.backend.isDevice ? target.backend : undefined;
}

/** A device is most accurate around `near`, a position where the density is finite. */
export function batchDensity(target: Target, near: Float64Array): BatchDensity {
  const { density } = target;
  const unshifted = { origin: new Float64Array(density.dim), level: 0 };
  if (!isModelTarget(target)) return { ...unshifted, stepper: (...args) => stepperCalling(density, ...args) };
  const { space, traced, backend } = target;
  const logDensity = compiling(() => space.logDensityGraph(traced));
  const stepperWith =
    (graph: Graph): BatchDensity["stepper"] =>
    (shapes, carried, program) =>
      compiling(() =>
        backend.stepper(
          traceGraph(shapes, "the state of the chains", (inputs) => program(inputs, (x) => evaluateRows(graph, x))),
          carried,
        ),
      );
  if (!backend.isDevice)
    return {
      ...unshifted,
      stepper: stepperWith(compiling(() => withGradient(prepareDensity(logDensity, backend.passes).graph))),
    };
  const origin = near.slice();
  const parts = space.split(origin).map((part, i) => constant(part, logDensity.inputs[i].shape));
  const level = density.valueAndGrad(origin, origin.slice());
  return { origin, level, stepper: stepperWith(compiling(() => shiftedWithGradient(logDensity, parts))) };
}

/** `graph` gives a gradient for each of its inputs, and then the log density. */
function evaluateRows(graph: Graph, positions: Tensor): ReturnType<Evaluate> {
  const outputs = callOnRows(graph, positions);
  return { logDensity: outputs.at(-1)!.reshape([positions.length]), gradient: concat(outputs.slice(0, -1), 1) };
}

/** For a density with no graph. The program is run as far as its call, and then again with the answers. */
async function stepperCalling(
  density: Density,
  shapes: readonly Shape[],
  carried: number,
  program: StepProgram,
): Promise<Stepper> {
  let call!: { positions: Tensor } & ReturnType<Evaluate>;
  const graph = traceGraph(shapes, "the state of the chains", (inputs) =>
    program(inputs, (positions) => {
      const [logDensity, gradient] = [[positions.length], positions.shape].map((shape) => variable(shape, "an answer"));
      return (call = { positions, logDensity, gradient });
    }),
  );
  const ask = await wasmBackend.compile({ ...graph, outputs: [call.positions] });
  const finish = await wasmBackend.compile({ ...graph, inputs: [...graph.inputs, call.logDensity, call.gradient] });
  const [rows, dim] = call.positions.shape;
  const answers = finish.input.subarray(ask.input.length);
  const [x, gradient] = [new Float64Array(dim), new Float64Array(dim)];
  function run(): void {
    ask.run();
    for (let row = 0; row < rows; row++) {
      x.set(ask.output.subarray(row * dim, (row + 1) * dim));
      answers[row] = density.valueAndGrad(x, gradient);
      answers.set(gradient, rows + row * dim);
    }
    finish.input.set(ask.input);
    finish.run();
  }
  const joined: Executable = { input: ask.input, output: finish.output, run };
  return hostBackend(wasmBackend.name, async () => joined).stepper(graph, carried);
}
