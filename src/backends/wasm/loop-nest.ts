// Nested loops over a shape, two elements at a time, through any number of strided views at once.
import type { Shape } from "../../tensor/shape.js";
import type { Local } from "./assembler.js";
import type { Context } from "./context.js";
import { type Code, i32, type Place, shifted, v128 } from "./instructions.js";
import { stretch, type View } from "./memory.js";

/** The loop's current position. The views passed to it must be among those that the nest was given. */
export interface Cursor {
  /** Whether this is an odd last element, held in both lanes. */
  readonly single: boolean;
  /** Where the first lane's element is. */
  place(view: View): Place;
  /** The bytes from the first lane's element to the second's; 0 if the view does not move along the inner loop. */
  gap(view: View): number;
}

/** Cuts the inner loop into strips, with other work before and after each. */
export interface Strips {
  /** An even number of elements. */
  readonly length: number;
  around(first: Code, count: number, loop: () => void): void;
}

/** Runs the inner loop, giving `body` a cursor for each of up to `width` pairs at a time. */
type InnerLoop = (body: (cursors: readonly Cursor[]) => void, width?: number, strips?: Strips) => void;

/** Runs once for each pass of the inner loop. */
export type NestBody = (cursor: Cursor, pairs: InnerLoop) => void;

interface Axis {
  length: number;
  /** One for each view. */
  strides: number[];
}

/** A shorter inner loop would spend its time on overhead and half-empty vectors. */
const shortestInner = 8;

/** Strides that put the rows of a tall, narrow matrix side by side, since the inner loop will run down them. */
export function loopLayout(shape: Shape): number[] | undefined {
  const [rows, columns] = shape;
  return shape.length === 2 && columns < shortestInner && rows > columns ? [8, 8 * rows] : undefined;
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
  if (axes.at(-1)!.length < shortestInner) axes.sort((a, b) => a.length - b.length);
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
    const cursorAt = (ahead: number, single: boolean): Cursor => {
      const gap = (view: View): number => inner.strides[slots.get(view)!];
      const base = (view: View): Code => offsetOf[slots.get(view)!]?.get ?? i32.const(0);
      return { single, gap, place: (view) => [base(view), view.address + ahead * gap(view)] };
    };
    body(cursorAt(0, false), (each, width = 1, strips) => {
      const runPairs = (passes: number, pairs: number): void =>
        fn.repeat(passes, () => {
          each(Array.from({ length: pairs }, (_, i) => cursorAt(2 * i, false)));
          for (const { local, gap } of offsets.values()) if (gap !== 0) fn.increase(local, 2 * pairs * gap);
        });
      const run = (count: number, pairs: number): void => {
        runPairs(Math.floor(count / (2 * pairs)), pairs);
        runPairs((count >> 1) % pairs, 1);
        if (count % 2 === 1) each([cursorAt(0, true)]);
      };
      if (!strips) return run(inner.length, width);
      const rest = inner.length % strips.length;
      const whole = inner.length - rest;
      fn.repeat(whole, (first) => strips.around(first, strips.length, () => run(strips.length, width)), strips.length);
      if (rest > 0) strips.around(i32.const(whole), rest, () => run(rest, whole > 0 ? 1 : width));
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

export function load(cursor: Cursor, view: View): Code {
  const [place, gap] = [cursor.place(view), cursor.gap(view)];
  if (cursor.single || gap === 0) return v128.loadSplat(place);
  return gap === 8 ? v128.load(place) : loadPair(place, shifted(place, gap));
}

/** `value` may be emitted twice, so it should be a local. */
export function store(cursor: Cursor, view: View, value: Code): Code {
  const [place, gap] = [cursor.place(view), cursor.gap(view)];
  if (cursor.single) return v128.storeLow(place, value);
  return gap === 8
    ? v128.store(place, value)
    : [v128.storeLow(place, value), v128.storeHigh(shifted(place, gap), value)];
}

export function emitCopy(context: Context, shape: Shape, to: View, from: View): void {
  if (shape.includes(0)) return;
  emitNest(context, shape, [to, from], (_, pairs) =>
    pairs(([cursor]) => context.fn.emit(store(cursor, to, context.fn.keep(load(cursor, from))))),
  );
}

export function emitFill(context: Context, shape: Shape, to: View, value: number): void {
  emitCopy(context, shape, to, stretch(context.memory.scalar(value), [], shape));
}
