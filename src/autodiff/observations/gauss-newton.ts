// Gauss-Newton curvature. It is a sum of outer products of gradients, so its diagonal is a sum of squared gradients,
// with one backward pass for each column of the square root of the loss's own curvature.
import { scalar } from "../../tensor/apply.js";
import { scan } from "../../tensor/control.js";
import { range, zeros } from "../../tensor/convert.js";
import { callGraph, traceGraph } from "../../tensor/graph.js";
import { where } from "../../tensor/select.js";
import { sizeOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { activeNodes } from "../reverse.js";
import { findMeetings, type Meetings } from "./meetings.js";
import { positions } from "./owners.js";
import { squaredGradients } from "./statistics.js";

/** A share of the curvature: the sum over the elements of `output` of the outer product of `root` × their gradient. */
export interface CurvatureSource {
  readonly output: Tensor;
  /** Broadcasts to the output. */
  readonly root: Tensor;
  /** The axes along which the rows of the data may lie. */
  readonly batchAxes: readonly number[];
  /** True if the gradients are random and independent with mean zero, so that those of one row may be added first. */
  readonly isSampled: boolean;
}

/** A source made ready for its backward passes. */
export interface Passes {
  readonly meetings: Meetings;
  /** Adds up what `f` makes of the terms of each pass. */
  sum(f: (terms: Tensor[]) => Tensor[]): Tensor[];
}

function sumOver(count: number, f: (index: Tensor) => Tensor[]): Tensor[] {
  if (count === 1) return f(scalar(0));
  const body = traceGraph([[]], "a column of the curvature", ([index]) => f(index));
  const start = body.outputs.map(({ shape }) => zeros(shape));
  if (start.length === 0) return [];
  const step = (sums: Tensor[], index: Tensor): [Tensor[], null] => [
    callGraph(body, [index]).map((term, i) => sums[i].add(term)),
    null,
  ];
  return scan(step, start, range(count))[0];
}

/** First the one that finds more layers, then the one that leaves less shared, then the one with more rows. */
function byPromise(a: Meetings, b: Meetings): number {
  const layers = ({ list }: Meetings): number => list.filter(({ kind }) => kind === "product").length;
  return layers(b) - layers(a) || a.sharedSize - b.sharedSize || b.count - a.count;
}

/** Any axis may be taken for that of the rows: the diagonal is the same, and only its cost differs. */
function passesOf(inputs: readonly Tensor[], { output, root, batchAxes, isSampled }: CurvatureSource): Passes {
  const { shape } = output;
  const long = batchAxes.filter((axis) => shape[axis] > 1);
  const choices = (long.length > 0 ? long : batchAxes.slice(0, 1)).map((axis) => {
    const rows = positions(shape.map((length, i) => (i === axis ? length : 1))).broadcastTo(shape);
    const columns = shape.map((length, i) => (i === axis || (isSampled && batchAxes.includes(i)) ? 1 : length));
    return { columns, meetings: findMeetings({ inputs, outputs: [output] }, rows.values, shape[axis]) };
  });
  const [{ columns, meetings }] = choices.sort((a, b) => byPromise(a.meetings, b.meetings));
  const seedOf = (column: Tensor): Tensor => where(positions(columns).equal(column), root, 0).broadcastTo(shape);
  return { meetings, sum: (f) => sumOver(sizeOf(columns), (column) => f(meetings.terms(seedOf(column)))) };
}

export function planPasses(inputs: readonly Tensor[], sources: readonly CurvatureSource[]): Passes[] {
  const { active } = activeNodes({ inputs, outputs: sources.map(({ output }) => output) });
  return sources.filter(({ output }) => active.has(output) && output.size > 0).map((each) => passesOf(inputs, each));
}

/** The diagonal of the curvature, with the shape of each input. */
export function curvatureDiagonal(inputs: readonly Tensor[], all: readonly Passes[]): Tensor[] {
  const shares = all.map(({ meetings, sum }) => sum((terms) => squaredGradients(meetings, terms).sums));
  return inputs.map(({ shape }, i) => shares.reduce((total, share) => total.add(share[i]), zeros(shape)));
}
