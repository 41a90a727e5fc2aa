// How a sampler asks for gradients. It never calls the density: it yields a point and pauses, and whoever drives it
// fills the point in. So one sampler serves a back end that answers at once and one that answers in batches.
import type { Density } from "../density/density.js";

export interface Point {
  readonly position: Float64Array;
  readonly gradient: Float64Array;
  logDensity: number;
}

/** A request of a chain that alternates between a density's two coordinate systems. */
export class InterleavedRequest {
  readonly point: Point;
  readonly inSecond: boolean;
  /** The position is still in the other coordinates, and is to be converted first. */
  readonly arriving: boolean;

  constructor(point: Point, inSecond: boolean, arriving: boolean) {
    this.point = point;
    this.inSecond = inSecond;
    this.arriving = arriving;
  }
}

/** Work that pauses at each point whose `logDensity` and `gradient` it needs. */
export type Evaluations<Result = void, Request = Point> = Generator<Request, Result, void>;

export type ChainWork<Result = void> = Evaluations<Result, Point | InterleavedRequest>;

export function createPoint(dim: number): Point {
  return { position: new Float64Array(dim), gradient: new Float64Array(dim), logDensity: NaN };
}

export function copyPoint(from: Point, to: Point): void {
  to.position.set(from.position);
  to.gradient.set(from.gradient);
  to.logDensity = from.logDensity;
}

export function isUsable({ logDensity, gradient }: Point): boolean {
  return Number.isFinite(logDensity) && gradient.every(Number.isFinite);
}

function answerInterleaved({ point, inSecond, arriving }: InterleavedRequest, density: Density): void {
  if (arriving) density.second!.convert(point.position, inSecond);
  point.logDensity = (inSecond ? density.second!.density : density).valueAndGrad(point.position, point.gradient);
}

/** Reading the clock costs as much as a small gradient. */
const evaluationsPerClockRead = 16;

/** Answers `work` until it ends (true) or `performance.now()` passes `deadline` (false: call again to go on). */
export function answer(work: ChainWork<unknown>, density: Density, deadline: number = Infinity): boolean {
  do {
    for (let i = 0; i < evaluationsPerClockRead; i++) {
      const request = work.next();
      if (request.done) return true;
      const point = request.value;
      if (point instanceof InterleavedRequest) answerInterleaved(point, density);
      else point.logDensity = density.valueAndGrad(point.position, point.gradient);
    }
  } while (performance.now() < deadline);
  return false;
}

/** Not yet evaluated. */
export function pointAt(position: Float64Array): Point {
  return { ...createPoint(position.length), position: position.slice() };
}

export function evaluatedAt(position: Float64Array, density: Density): Point {
  const point = pointAt(position);
  point.logDensity = density.valueAndGrad(point.position, point.gradient);
  return point;
}

export function highestOf(points: readonly Point[]): Point {
  return points.reduce((best, point) => (point.logDensity > best.logDensity ? point : best));
}
