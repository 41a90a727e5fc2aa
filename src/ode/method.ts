// What a one-step method must give the solver, and the arithmetic that the methods share.
import { type Change, orZeros, pushForward } from "../autodiff/forward.js";
import { callBatched } from "../compiler/batch.js";
import { rowsOf } from "../compiler/batch-rules.js";
import { variable } from "../tensor/apply.js";
import { traceGraph } from "../tensor/graph.js";
import type { Tensor } from "../tensor/tensor.js";
import type { Parts } from "./system.js";

export type Slope = (time: Tensor, state: Parts) => Parts;

export interface Attempt {
  readonly state: Parts;
  /** The slope at the new state, with which the next step begins. */
  readonly slope: Parts;
  /** An estimate of the step's error, which shrinks as its length to the fifth power. */
  readonly error: Parts;
}

export interface Method {
  /** The largest system whose step is worth writing out in scalars. */
  readonly mostScalars: number;
  attempt(f: Slope, time: Tensor, step: Tensor, state: Parts, slope: Parts): Attempt;
}

/** Σ weightᵢ · termᵢ. The latest term comes last, so that the rest need not wait for it. */
export function combine(weights: readonly number[], terms: readonly Parts[]): Tensor[] {
  return terms[0].map((_, part) =>
    weights.flatMap((weight, i) => (weight === 0 ? [] : [terms[i][part].mul(weight)])).reduce((a, b) => a.add(b)),
  );
}

/** base + scale · change */
export function advance(base: Parts, scale: Tensor | number, change: Parts): Tensor[] {
  return base.map((part, i) => part.add(change[i].mul(scale)));
}

/**
 * `f(args)` and its derivatives in `count` directions at once. Tangents, given and returned, have one row for each
 * direction. `f` must capture nothing unknown that the caller does not mean to hold fixed.
 */
export function withTangents(
  f: (args: Tensor[]) => Parts,
  args: Parts,
  tangents: readonly Change[],
  count: number,
): { values: Parts; tangents: Parts } {
  const shapes = args.map(({ shape }) => shape);
  const graph = traceGraph(shapes, "a value inside odeint", (inputs) => [...f(inputs)]);
  const seeds = tangents.map((tangent, i) => tangent && variable(shapes[i], "a derivative inside odeint"));
  const changes = orZeros(pushForward(graph, seeds), graph.outputs);
  const both = {
    inputs: [...graph.inputs, ...seeds.filter((seed) => seed !== undefined)],
    outputs: [...graph.outputs, ...changes],
  };
  const operands = [
    ...args.map((value) => ({ value, batched: false })),
    ...tangents.flatMap((value) => (value ? [{ value, batched: true }] : [])),
  ];
  const results = callBatched(both, operands, count);
  return {
    values: results.slice(0, changes.length).map(({ value }) => value),
    tangents: results.slice(changes.length).map((result) => rowsOf(result, count)),
  };
}

/**
 * Where the right side jumps, as for a dose at `t > 0`, a step must start with the slope on its own side. A stiff method's
 * error estimate hardly sees a wrong one.
 */
export function justAfter(time: Tensor): Tensor {
  return time.add(
    time
      .abs()
      .mul(4 * Number.EPSILON)
      .maximum(1e-300)
      .stopGradient(),
  );
}
