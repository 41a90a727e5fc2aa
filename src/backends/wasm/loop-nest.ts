// Nested loops over a shape, two elements at a time, through any number of strided views at once.
import type { Shape } from "../../tensor/shape.js";
import type { Local } from "./assembler.js";
import type { Context } from "./context.js";
import { type Code, i32, type Place, shifted, v128 } from "./instructions.js";
import type { View } from "./memory.js";

/** The loop's current position. The views passed to it must be among those that the nest was given. */
export interface Cursor {
  /** Where the first lane's element is. */
  place(view: View): Place;
  /** The bytes from the first lane's element to the second's; 0 if the view does not move along the inner loop. */
  gap(view: View): number;
}

export interface NestBody {
  /** Runs once for each pass of the inner loop. `pairs` runs that loop; `single` marks an odd last element. */
  (cursor: Cursor, pairs: (body: (single: boolean) => void) => void): void;
}

interface Axis {
  length: number;
  /** One for each view. */
  strides: number[];
}

/** Merges neighbouring axes that every view walks as one, and puts last the axis to vectorize. */
function planAxes(shape: Shape, views: readonly View[]): Axis[] {
  const axes: Axis[] = [];
  shape.forEach((length, axis) => {
    if (length === 1) return;
    const strides = views.map((view) => view.strides[axis]);
    const last = axes.at(-1);
    if (last?.strides.every((stride, i) => stride === strides[i] * length)) {
      Object.assign(last, { length: last.length * length, strides });
    } else axes.push({ length, strides });
  });
  if (axes.length === 0) return [{ length: 1, strides: views.map(() => 0) }];
  // A short last axis would spend its time on loop overhead and half-empty vectors.
  if (axes.at(-1)!.length < 8) axes.sort((a, b) => a.length - b.length);
  return axes;
}

export function emitNest({ fn }: Context, shape: Shape, views: readonly View[], body: NestBody): void {
  const outer = planAxes(shape, views);
  const inner = outer.pop()!;
  const slots = new Map(views.map((view, i) => [view, i]));

  function innermost(counters: Code[]): void {
    // Views that move alike share one running offset.
    const offsets = new Map<string, { local: Local; gap: number }>();
    const offsetOf = views.map((_, i) => {
      const strides = [...outer, inner].map((axis) => axis.strides[i]);
      if (strides.every((stride) => stride === 0)) return undefined;
      if (!offsets.has(strides.join())) {
        const terms = counters.map((counter, axis) => i32.mul(counter, i32.const(strides[axis])));
        const start = terms.reduce((sum, term) => i32.add(sum, term), i32.const(0));
        offsets.set(strides.join(), { local: fn.local("i32", start), gap: inner.strides[i] });
      }
      return offsets.get(strides.join())!.local;
    });
    const cursor: Cursor = {
      place: (view) => [offsetOf[slots.get(view)!]?.get ?? i32.const(0), view.address],
      gap: (view) => inner.strides[slots.get(view)!],
    };
    body(cursor, (each) => {
      fn.repeat(inner.length >> 1, () => {
        each(false);
        for (const { local, gap } of offsets.values()) if (gap !== 0) fn.increase(local, 2 * gap);
      });
      if (inner.length % 2 === 1) each(true);
    });
  }

  const descend = (counters: Code[]): void =>
    counters.length === outer.length
      ? innermost(counters)
      : fn.repeat(outer[counters.length].length, (counter) => descend([...counters, counter]));
  descend([]);
}

/** Two elements from wherever they are. */
export function loadPair(first: Place, second: Place): Code {
  return v128.loadHigh(second, v128.loadLow(first));
}

export function load(cursor: Cursor, view: View, single: boolean): Code {
  const [place, gap] = [cursor.place(view), cursor.gap(view)];
  if (single || gap === 0) return v128.loadSplat(place);
  return gap === 8 ? v128.load(place) : loadPair(place, shifted(place, gap));
}

/** `value` may be emitted twice, so it should be a local. */
export function store(cursor: Cursor, view: View, single: boolean, value: Code): Code {
  const [place, gap] = [cursor.place(view), cursor.gap(view)];
  if (single) return v128.storeLow(place, value);
  return gap === 8
    ? v128.store(place, value)
    : [v128.storeLow(place, value), v128.storeHigh(shifted(place, gap), value)];
}

export function emitCopy(context: Context, shape: Shape, to: View, from: View): void {
  if (shape.includes(0)) return;
  emitNest(context, shape, [to, from], (cursor, pairs) =>
    pairs((single) => context.fn.emit(store(cursor, to, single, context.fn.keep(load(cursor, from, single))))),
  );
}
