import { describe, expect, test, vi } from "vitest";
import { models } from "../../../bench/models.js";
import { referenceBackend } from "../../../src/backends/reference.js";
import { batchGraph } from "../../../src/compiler/batch.js";
import { simplify } from "../../../src/compiler/simplify.js";
import { withGradient } from "../../../src/infer/density/graph-density.js";
import { modelTarget } from "../../../src/infer/model/target.js";
import { benchmarkData } from "../../devices/benchmark-data.js";
import { randomTensor, rngFor } from "../../support/numeric.js";
import { compareGraph } from "./checks.js";
import { devices, tf } from "./devices.js";

describe.each(Object.keys(models))("%s", async (name) => {
  const { space, traced } = await modelTarget(
    models[name][0],
    benchmarkData(true)[name],
    { staging: false },
    referenceBackend,
  );
  const single = withGradient(simplify(space.logDensityGraph(traced)));
  const batchOf = (size) => batchGraph(single, size, Array(single.inputs.length).fill(true));

  test.each(devices)("a batch of densities and gradients on $name agrees with the reference", async (backend) => {
    const [graph, rng] = [batchOf(3), rngFor(1)];
    const args = graph.inputs.map(({ shape }) => randomTensor(rng, shape, -1, 1));
    await compareGraph(backend, graph, args, { tolerance: 1e-4 });
  });

  test("a step dispatches as many kernels for 200 chains as for 2, and reads nothing back", async () => {
    const dispatches = async (size) => {
      const stepper = await devices[1].stepper(batchOf(size), 0);
      const { kernels } = await tf.profile(() => stepper.step());
      const reads = vi.spyOn(tf.engine(), "read");
      await stepper.step();
      expect(reads).not.toHaveBeenCalled();
      reads.mockRestore();
      stepper.dispose();
      return kernels.filter((kernel) => kernel.name !== "Reshape").length;
    };
    expect(await dispatches(200)).toBe(await dispatches(2));
  });
});
