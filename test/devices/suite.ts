// The tests that every device takes. `call` runs a function of pages/device.ts, wherever the device is.
import { expect, test } from "vitest";
import { formulaChecks, primitiveChecks } from "../backends/tfjs/checks.js";
import { benchmarkData } from "./benchmark-data.js";

/** These iterate over many kernels, and a software adapter takes long to compile a shader for each. */
const slowFormulas = /^incomplete|^(gamma|betaLogit)Quantile/;

/** With THOROUGH set, every check runs, on the benchmarks' own data if they are there. */
export function testDevice(call: (name: string, ...args: unknown[]) => Promise<unknown>) {
  const isBrief = !process.env.THOROUGH;
  const data = benchmarkData(isBrief);
  const checks = Object.keys({ ...primitiveChecks, ...formulaChecks });

  test.each(checks.filter((name) => !(isBrief && slowFormulas.test(name))))("agrees on %s", async (name) => {
    await call("useShadersAlways", true);
    expect(await call("runCheck", name)).toEqual({ leaked: 0 });
  });

  test.each(Object.keys(data))("agrees on the density and gradient of %s", async (name) => {
    await call("useShadersAlways", true);
    const { actual, expected } = await call("modelValues", name, data[name]);
    for (const [output, values] of expected.entries()) {
      const scale = Math.max(1, ...values.map(Math.abs));
      const error = Math.max(...values.map((value, i) => Math.abs(actual[output][i] - value)));
      expect(error / scale, `output ${output}`).toBeLessThan(1e-4);
    }
  });

  test("fits eight schools, and leaks no tensor", async () => {
    await call("useShadersAlways", false);
    const options = { chains: 128, warmup: 40, draws: 12, maxTreeDepth: 3 };
    const { summary, leaked } = await call("fitSchools", data.eightSchools, options);
    expect(leaked).toBe(0);
    // The means of posteriordb's reference draws.
    for (const [name, mean] of Object.entries({ mu: 4.41, tau: 3.6 })) {
      const row = summary.find((row) => row.name === name);
      expect(row.essBulk, name).toBeGreaterThan(200);
      expect(Math.abs(row.mean - mean), name).toBeLessThan(4 * row.mcseMean);
    }
  });
}
