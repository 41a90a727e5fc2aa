// The independent answer: the model's joint density at every setting of its discrete latents, by way of logProb.
import { expect } from "vitest";
import { valueAndGrad } from "../../../src/autodiff/index.js";
import { compile, logProb, type Model, run, stack, type Tensor, tensor } from "../../../src/index.js";

/** For each discrete site, its shape and the number of values from 0 that cover its support. */
export type Domains = Record<string, readonly [shape: number[], count: number]>;
export type Setting = Record<string, Tensor>;

export function settingsOf(domains: Domains): Setting[] {
  let settings: Setting[] = [{}];
  for (const [name, [shape, count]] of Object.entries(domains)) {
    const size = shape.reduce((a, b) => a * b, 1);
    const values = Array.from({ length: count ** size }, (_, code) =>
      tensor(Array.from({ length: size }, (_, i) => Math.floor(code / count ** i) % count)).reshape(shape),
    );
    settings = settings.flatMap((setting) => values.map((value) => ({ ...setting, [name]: value })));
  }
  return settings;
}

export function logJoints(model: Model<void>, settings: readonly Setting[], fixed: Setting = {}): Tensor {
  return stack(settings.map((setting) => run(logProb(model, { ...setting, ...fixed }), undefined)));
}

/** For a model whose one continuous latent is the unconstrained vector "w". */
export async function expectBruteForce(model: Model<void>, domains: Domains, options: object = {}): Promise<void> {
  const density = await compile(model, undefined, options);
  const x = Float64Array.from({ length: density.dim }, (_, i) => Math.sin(1 + 2 * i));
  const gradient = new Float64Array(x.length);
  const value = density.valueAndGrad(x, gradient);
  const settings = settingsOf(domains);
  const [total, slopes] = valueAndGrad((w: Tensor) => logJoints(model, settings, { w }).logSumExp())(tensor(x));
  const scale = Math.max(1, Math.abs(total.item()));
  expect(Math.abs(value - total.item()) / scale).toBeLessThan(1e-9);
  slopes.toFlatArray().forEach((slope, i) => expect(Math.abs(gradient[i] - slope) / scale).toBeLessThan(1e-9));
}
