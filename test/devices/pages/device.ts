// What is computed on a device, in a page or in Node. The results are plain data, which test/devices/suite.ts judges.
import * as tf from "@tensorflow/tfjs-core";
import { nuts } from "effigy-ppl";
import { tfjsBackend } from "effigy-ppl/tfjs";
import { eightSchoolsByHand, models } from "../../../bench/models.js";
import { referenceBackend } from "../../../src/backends/reference.js";
import { batchGraph } from "../../../src/compiler/batch.js";
import { simplify } from "../../../src/compiler/simplify.js";
import { withGradient } from "../../../src/infer/density/graph-density.js";
import { modelTarget } from "../../../src/infer/model/target.js";
import { formulaChecks, primitiveChecks } from "../../backends/tfjs/checks.js";

let backend;

async function start(name) {
  backend = await tfjsBackend(name);
  return { name: backend.name, device: backend.device, active: tf.getBackend() };
}

/** TensorFlow.js hands small tensors to the CPU, which would leave the shaders untried. */
function useShadersAlways(always: boolean) {
  const flag = { webgl: "WEBGL_CPU_FORWARD", webgpu: "WEBGPU_CPU_FORWARD" }[tf.getBackend()];
  if (flag) tf.env().set(flag, !always);
}

async function runCheck(name) {
  const before = tf.memory().numTensors;
  await { ...primitiveChecks, ...formulaChecks }[name](backend);
  return { leaked: tf.memory().numTensors - before };
}

/** The gradients and log densities of a benchmark model at a batch of points, on the device and by the reference. */
async function modelValues(name, data) {
  const points = 3;
  const { space, traced } = await modelTarget(models[name][0], data, { staging: false }, referenceBackend);
  const single = withGradient(simplify(space.logDensityGraph(traced)));
  const graph = batchGraph(single, points, Array(single.inputs.length).fill(true));
  const valuesOn = async (backend) => {
    const stepper = await backend.stepper(graph, 0);
    stepper.feed.set(stepper.feed.map((_, i) => Math.fround(0.5 * Math.sin(1 + 2.3 * i))));
    await stepper.step();
    const outputs = [];
    for (const i of graph.outputs.keys()) outputs.push([...(await stepper.read(i, i + 1))]);
    stepper.dispose();
    return outputs;
  };
  return { actual: await valuesOn(backend), expected: await valuesOn(referenceBackend) };
}

async function fitSchools(data, options) {
  const before = tf.memory().numTensors;
  const fit = await nuts(eightSchoolsByHand, data, { seed: 1, backend, ...options });
  return { summary: fit.summary(), leaked: tf.memory().numTensors - before };
}

export const api = { start, useShadersAlways, runCheck, modelValues, fitSchools };
globalThis.api = api;
