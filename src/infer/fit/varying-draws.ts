// Draws of a model whose sites come and go, or change shape. Each site is padded with NaN to the largest shape it takes.
import { constant } from "../../tensor/apply.js";
import { eachOffset } from "../../tensor/evaluate.js";
import { sameShape, type Shape, sizeOf, stridesOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { SiteDraws } from "./site-draws.js";

export type SiteHeader = Omit<SiteDraws, "values" | "shape" | "varies">;

/** A site as one run of the model had it. */
export interface SiteValue {
  readonly header: SiteHeader;
  readonly value: Tensor;
}

/** Gives `shape` leading axes of length 1, as broadcasting does. */
function withRank(shape: Shape, rank: number): Shape {
  return [...Array<number>(Math.max(0, rank - shape.length)).fill(1), ...shape];
}

/** Calls `visit` with the place in each of two arrays of every position that both have. */
export function eachShared(a: Shape, b: Shape, visit: (inA: number, inB: number) => void): void {
  const [wholeA, wholeB] = [withRank(a, b.length), withRank(b, a.length)];
  const shared = wholeA.map((length, axis) => Math.min(length, wholeB[axis]));
  const places: number[] = [];
  eachOffset(shared, stridesOf(wholeA), (_, at) => places.push(at));
  eachOffset(shared, stridesOf(wholeB), (flat, at) => visit(places[flat], at));
}

/** `values` cut or padded with NaN to another shape. */
function resized(values: Float64Array, from: Shape, to: Shape): Float64Array {
  if (sameShape(from, to)) return values;
  const result = new Float64Array(sizeOf(to)).fill(NaN);
  eachShared(from, to, (source, target) => (result[target] = values[source]));
  return result;
}

/** One draw of a site, at the shape that a run asks for. What that draw did not have is NaN. */
export function drawOf({ values, shape }: SiteDraws, draw: number, wanted: Shape = shape): Tensor {
  const size = sizeOf(shape);
  return constant(resized(values.subarray(draw * size, (draw + 1) * size), shape, wanted), wanted);
}

interface Column {
  header: SiteHeader;
  shape: Shape;
  values: Float64Array;
  /** The number of elements written. */
  filled: number;
}

export class DrawCollector {
  private readonly count: number;
  private readonly columns = new Map<string, Column>();
  private readonly order: Column[] = [];

  /** `count` is chains times draws. */
  constructor(count: number) {
    this.count = count;
  }

  /** Records the sites of one draw, which come in program order. */
  set(draw: number, sites: Iterable<SiteValue>): void {
    let previous: Column | undefined;
    for (const { header, value } of sites) {
      const column = this.columns.get(header.name) ?? this.open(header, value.shape, previous);
      if (!sameShape(value.shape, column.shape)) this.widen(column, header, value.shape);
      if (column.header.discrete && !header.discrete) column.header = { ...column.header, discrete: false };
      column.values.set(resized(value.values, value.shape, column.shape), draw * sizeOf(column.shape));
      column.filled += value.size;
      previous = column;
    }
  }

  /** `recorded` is the number of draws that were set. */
  sites(recorded: number = this.count): SiteDraws[] {
    return this.order.map(({ header, shape, values, filled }) => ({
      ...{ ...header, shape, values },
      varies: filled < recorded * sizeOf(shape),
    }));
  }

  private open(header: SiteHeader, shape: Shape, previous: Column | undefined): Column {
    const column = { header, shape, values: new Float64Array(this.count * sizeOf(shape)).fill(NaN), filled: 0 };
    this.columns.set(header.name, column);
    this.order.splice(previous ? this.order.lastIndexOf(previous) + 1 : 0, 0, column);
    return column;
  }

  private widen(column: Column, { labels, plates }: SiteHeader, needed: Shape): void {
    const [old, own] = [withRank(column.shape, needed.length), withRank(needed, column.shape.length)];
    const shape = old.map((length, axis) => Math.max(length, own[axis]));
    if (sameShape(shape, column.shape)) return;
    column.values = resized(column.values, [this.count, ...old], [this.count, ...shape]);
    column.header = { ...column.header, labels, plates };
    column.shape = shape;
  }
}
