// Axes are fixed before Plot sees them: draws can be constant or astronomically large, and margins depend on the ticks.
import { isConstant } from "../diagnostics/summarize.js";
import { textWidth } from "./text.js";

export type Range = readonly [number, number];

export interface Axis {
  readonly domain: Range;
  readonly label?: string;
  readonly log?: boolean;
  /** Ticks fall on whole numbers. */
  readonly whole?: boolean;
  /** In place of round numbers. */
  readonly ticks?: readonly number[];
  /** Lines across the chart at the ticks. The default is to have them for y alone. */
  readonly grid?: boolean;
  /** Without ticks or label. */
  readonly hidden?: boolean;
}

/** Not NaN, and small enough for the difference of two to be finite. */
export function isDrawable(value: number): boolean {
  return Math.abs(value) < 1e300;
}

export function sortedDrawable(values: ArrayLike<number>): Float64Array {
  return Float64Array.from(values).filter(isDrawable).sort();
}

/** Of the drawable values, and `[0, 0]` if there are none. */
export function extent(values: Iterable<number>): Range {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) if (isDrawable(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  return low > high ? [0, 0] : [low, high];
}

export function isPoint([low, high]: Range): boolean {
  return isConstant(low, high) || high - low < 1e-290;
}

/** Gives a single point some room on both sides. */
export function widen(range: Range): Range {
  const room = Math.abs(range[0]) < 1e-280 ? 1 : Math.abs(range[0]) / 2;
  return isPoint(range) ? [range[0] - room, range[0] + room] : range;
}

export function formatTick(value: number): string {
  const exact = Number.isSafeInteger(value) ? value : Number(value.toPrecision(15));
  const [plain, scientific] = [String(exact), exact.toExponential().replace("e+", "e")];
  return (scientific.length + 2 < plain.length || plain.includes("e") ? scientific : plain).replace(/^-/, "−");
}

/** The multiples of the least step of 1, 2 or 5 times a power of ten that gives no more than `most`. */
function roundNumbers([low, high]: Range, most: number, whole: boolean): number[] {
  for (let power = Math.max(Math.floor(Math.log10((high - low) / most)), whole ? 0 : -Infinity); ; power++) {
    for (const digit of [1, 2, 5]) {
      const step = Number(`${digit}e${power}`);
      const [first, last] = [Math.ceil(low / step - 1e-9), Math.floor(high / step + 1e-9)];
      if (last - first < most)
        return Array.from({ length: last - first + 1 }, (_, i) => Number(((first + i) * step).toPrecision(15)));
    }
  }
}

function logTicks([low, high]: Range, most: number): number[] {
  const powers = roundNumbers([Math.log10(low), Math.log10(high)], most, true);
  if (powers.length >= 3 || high / low > 1000) return powers.map((power) => Number(`1e${power}`));
  const first = Math.floor(Math.log10(low));
  const choices = [[1, 2, 5], [1, 3], [1]].map((digits) =>
    [0, 1, 2, 3]
      .flatMap((k) => digits.map((digit) => Number(`${digit}e${first + k}`)))
      .filter((tick) => tick >= low && tick <= high),
  );
  const ticks = choices.find(({ length }) => length <= most) ?? [];
  return ticks.length > 1 ? ticks : roundNumbers([low, high], most, false);
}

/** As many ticks as have room along `length` pixels. */
export function ticksOf(axis: Axis, length: number, direction: "x" | "y"): readonly number[] {
  if (axis.ticks !== undefined) return axis.ticks;
  const domain = widen(axis.domain);
  for (let most = Math.max(3, Math.min(8, Math.floor(length / (direction === "x" ? 36 : 22)))); ; most--) {
    const ticks = axis.log ? logTicks(domain, most) : roundNumbers(domain, most, axis.whole ?? false);
    if (direction === "y" || most === 1 || (widestTick(ticks) + 8) * ticks.length <= length) return ticks;
  }
}

export function widestTick(ticks: readonly number[]): number {
  return Math.max(0, ...ticks.map((tick) => textWidth(formatTick(tick))));
}
