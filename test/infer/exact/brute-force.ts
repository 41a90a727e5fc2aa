// The independent answer: the model's joint density, by way of logProb, at every setting of its discrete latents.
// The models' one continuous latent is the unconstrained vector "w".
import {
  compile,
  constraints,
  factor,
  ImproperUniform,
  logProb,
  type Model,
  randomKey,
  sample,
  special,
} from "effigy-ppl";
import { expect } from "vitest";
import { resolveBackend } from "../../../src/infer/backend-option.js";
import { modelTarget } from "../../../src/infer/model/target.js";

/** For each discrete site, its shape and the number of values from 0 that cover its support. */
export type Domains = Record<string, readonly [shape: number[], count: number]>;

const countsOf = (domains: Domains): number[] =>
  Object.values(domains).flatMap(([shape, count]) => Array(shape.reduce((a, b) => a * b, 1)).fill(count));

/** Settings are numbered with the last element as the fastest digit. */
export async function bruteForce(model: Model<void>, domains: Domains, w: Float64Array) {
  function* joint() {
    const values = {};
    for (const [name, [shape]] of [["w", [[w.length]]], ...Object.entries(domains)] as const)
      values[name] = yield* sample(`free ${name}`, ImproperUniform(constraints.real), { shape });
    yield* factor("joint", yield* logProb(model, values)());
  }
  const density = await compile(joint, undefined, { passes: false });
  const counts = countsOf(domains);
  const [x, gradient] = [Float64Array.of(...w, ...counts), new Float64Array(density.dim)];
  const settings = Array.from({ length: counts.reduce((a, b) => a * b, 1) }, (_, code) => {
    for (let i = counts.length - 1; i >= 0; code = Math.floor(code / counts[i--])) x[w.length + i] = code % counts[i];
    return { value: density.valueAndGrad(x, gradient), slopes: gradient.slice(0, w.length) };
  });
  const top = settings.reduce((most, { value }) => Math.max(most, value), -Infinity);
  const logTotal = top + Math.log(settings.reduce((sum, { value }) => sum + Math.exp(value - top), 0));
  const probs = settings.map(({ value }) => Math.exp(value - logTotal));
  const slopes = w.map((_, i) => settings.reduce((sum, { slopes }, k) => sum + (probs[k] && probs[k] * slopes[i]), 0));
  return { logTotal, slopes, probs };
}

/** Pearson's test, with the rare settings pooled into runs of at least 20 expected draws. */
function pValue(found: number[], probs: number[], draws: number): number {
  if (probs.some((p, k) => p === 0 && found[k] > 0)) return 0;
  const bins = [{ seen: 0, expected: 0 }];
  let left = draws;
  for (const k of [...probs.keys()].sort((a, b) => probs[b] - probs[a])) {
    if (bins.at(-1)!.expected >= 20 && left >= 20) bins.push({ seen: 0, expected: 0 });
    bins.at(-1)!.seen += found[k];
    bins.at(-1)!.expected += probs[k] * draws;
    left -= probs[k] * draws;
  }
  const statistic = bins.reduce((sum, { seen, expected }) => sum + (seen - expected) ** 2 / expected, 0);
  return bins.length > 1
    ? special
        .logGammaQ((bins.length - 1) / 2, statistic / 2)
        .exp()
        .item()
    : 1;
}

/** Checks the density, its gradient, and the joint distribution of the recovered draws, at one value of w. */
export async function expectBruteForce(model: Model<void>, domains: Domains, options: object = {}): Promise<void> {
  const { density, draws } = await modelTarget(model, undefined, { staging: false }, resolveBackend(options));
  const w = Float64Array.from({ length: density.dim }, (_, i) => Math.sin(1 + 2 * i));
  const gradient = new Float64Array(w.length);
  const value = density.valueAndGrad(w, gradient);
  const { logTotal, slopes, probs } = await bruteForce(model, domains, w);
  const scale = Math.max(1, Math.abs(logTotal));
  expect(Math.abs(value - logTotal) / scale).toBeLessThan(1e-9);
  slopes.forEach((slope, i) => expect(Math.abs(gradient[i] - slope) / scale).toBeLessThan(1e-9));

  const count = 3000;
  const positions = new Float64Array(count * w.length).map((_, i) => w[i % w.length]);
  const sites = new Map((await draws([positions], count, randomKey(1))).map(({ name, values }) => [name, values]));
  const found = probs.map(() => 0);
  for (let draw = 0; draw < count; draw++) {
    let code = 0;
    for (const [name, [, base]] of Object.entries(domains)) {
      const values = sites.get(name)!;
      const size = values.length / count;
      for (let i = 0; i < size; i++) code = code * base + values[draw * size + i];
    }
    found[code]++;
  }
  // About a hundred models are tested in all.
  expect(pValue(found, probs, count)).toBeGreaterThan(1e-5);
}
