import { describe, test } from "vitest";
import { gradientNodes } from "../../../src/autodiff/transforms.js";
import { eye, linalg, sort } from "../../../src/index.js";
import { traceGraph } from "../../../src/tensor/graph.js";
import { randomTensor, rngFor } from "../../support/numeric.js";
import { compareGraph } from "./checks.js";
import { devices } from "./devices.js";

const cases = {
  inv: (a) => linalg.inv(a.add(eye(3).reverse().mul(3))),
  det: linalg.det,
  qr: (a) => linalg.qr(a.add(eye(3).mul(3)))[0],
  expm: linalg.expm,
  sort: (a) => sort(a),
};

describe.each(devices)("$name agrees with the reference back end", (backend) => {
  test.each(Object.keys(cases))("%s and its gradient", async (name) => {
    const a = randomTensor(rngFor(1), [2, 3, 3], -1, 1);
    const { inputs, outputs } = traceGraph([a.shape], "x", ([x]) => [cases[name](x)]);
    const slopes = gradientNodes({ inputs, outputs: [outputs[0].sin().sum()] });
    await compareGraph(backend, { inputs, outputs: [...outputs, ...slopes] }, [a], { tolerance: 5e-5 });
  });
});
