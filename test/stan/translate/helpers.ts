import { compile, condition, logProb, run, type TensorLike } from "../../../src/index.js";
import { traceModel } from "../../../src/infer/model/traced-model.js";
import { fromStan, type StanData } from "../../../src/stan/index.js";

export type Point = Record<string, TensorLike>;

export function normalAt(x: number, loc: number, scale: number): number {
  return -0.5 * ((x - loc) / scale) ** 2 - Math.log(scale * Math.sqrt(2 * Math.PI));
}

/** The log density, with no Jacobian. */
export function densityAt(source: string, point: Point, data: StanData = {}): number {
  return run(logProb(fromStan(source), point), data).item();
}

/** The compiled log density of a program with one unconstrained scalar, and its derivative. */
export async function curveOf(source: string, data: StanData = {}): Promise<(x: number) => [number, number]> {
  const density = await compile(fromStan(source), data);
  const gradient = new Float64Array(1);
  return (x) => [density.valueAndGrad(Float64Array.of(x), gradient), gradient[0]];
}

/** The values of the parameters, transformed parameters and generated quantities. */
export function valuesOf(source: string, point: Point = {}, data: StanData = {}): Record<string, unknown> {
  const result = run(condition(fromStan(source), point), data, { seed: 1 });
  return Object.fromEntries(Object.entries(result).map(([name, value]) => [name, value.toArray()]));
}

/** Each site as in "sample mu Normal", with a star if it has a constraint. */
export function sitesOf(source: string, data: StanData = {}): string[] {
  return traceModel(fromStan(source), data).sites.map(({ effect }) =>
    "dist" in effect
      ? `${effect.kind} ${effect.name} ${effect.dist.name}${effect.constraint ? "*" : ""}`
      : `${effect.kind} ${effect.name}`,
  );
}
