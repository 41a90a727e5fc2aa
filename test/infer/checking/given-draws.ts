import type { Fit } from "../../../src/index.js";
import { simulatedFit } from "../../../src/infer/fit/simulated-fit.js";
import type { Shape } from "../../../src/tensor/shape.js";

/** A fit whose draws were made by the test. Each site is its values, or its shape and values. */
export function fitOf(chains: number, draws: number, given: Record<string, number[] | [Shape, number[]]>): Fit {
  const sites = Object.entries(given).map(([name, own]) => {
    const [shape, values] = (Array.isArray(own[0]) ? own : [[], own]) as [Shape, number[]];
    return { name, shape, role: "sampled" as const, discrete: false, held: true, values: Float64Array.from(values) };
  });
  return simulatedFit({ method: "nuts", seed: 0, chains, drawsPerChain: draws, sites, warnings: [] });
}

/** As scripts/expected/checking.py makes them. */
export function normals(seed: number, count: number): number[] {
  let state = seed;
  const uniform = (): number => (state = (state * 48271) % 2147483647) / 2147483647;
  return Array.from({ length: count }, () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform()));
}

export function normalLogDensity(y: number, mean: number, sd: number): number {
  return -0.5 * ((y - mean) / sd) ** 2 - Math.log(sd * Math.sqrt(2 * Math.PI));
}
