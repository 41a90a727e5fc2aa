import { expect, test } from "vitest";
import { EffigyError } from "../../../src/common/errors.js";
import { mcmcOptionNames, resolveSettings } from "../../../src/infer/mcmc/settings.js";

test("defaults", () => {
  const shared = {
    chains: 4,
    warmup: 1000,
    draws: 1000,
    thin: 1,
    targetAccept: 0.8,
    metric: "auto",
    mayEndEarly: true,
  };
  expect(resolveSettings("nuts", {})).toEqual({ ...shared, kernel: { method: "nuts", maxTreeDepth: 10 } });
  expect(resolveSettings("hmc", {})).toEqual({ ...shared, kernel: { method: "hmc", trajectoryLength: Math.PI } });
  expect(resolveSettings("hmc", { steps: 3 }).kernel).toEqual({ method: "hmc", steps: 3 });
});

test.each(["nuts", "hmc"])("every option of %s refuses a value of the wrong kind, by name", (method) => {
  for (const name of mcmcOptionNames[method]) {
    for (const value of ["4", null, NaN, -1, Infinity, {}]) {
      expect(() => resolveSettings(method, { [name]: value })).toThrow(EffigyError);
      expect(() => resolveSettings(method, { [name]: value })).toThrow(`"${name}"`);
    }
  }
});

test.each([
  ["nuts", { chains: 0 }],
  ["nuts", { draws: 0 }],
  ["nuts", { thin: 0 }],
  ["nuts", { warmup: 1.5 }],
  ["nuts", { targetAccept: 1 }],
  ["nuts", { stepSize: 0 }],
  ["nuts", { maxTreeDepth: 0 }],
  ["nuts", { maxTreeDepth: 31 }],
  ["nuts", { metric: "full" }],
  ["nuts", { signal: new AbortController() }],
  ["hmc", { steps: 1025 }],
  ["hmc", { trajectoryLength: 0 }],
  ["hmc", { steps: 4, trajectoryLength: 1 }],
])("%s refuses %o", (method, options) => {
  for (const name of Object.keys(options)) expect(() => resolveSettings(method, options)).toThrow(`"${name}"`);
});
