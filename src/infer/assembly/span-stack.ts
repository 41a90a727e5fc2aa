// The bookkeeping of a NUTS tree. Spans refer to points and never copy them, and a point that no span holds is used
// again, so a trajectory of 2ⁿ steps needs O(n) vectors.
import { PhasePoint } from "./hamiltonian";
import { addProduct, allocate, total, Vector } from "./vector";

/** 2^depth consecutive states of a trajectory. */
export class Span {
  /** The ends, in the order of building: the next step starts from `last`. */
  first: PhasePoint;
  last: PhasePoint;
  /** The state that stands for the span. */
  draw: PhasePoint;
  depth: i32 = 0;
  /** The sum of exp(−energy), up to a factor that all spans share. */
  weight: f64 = NaN;
  /** The sum of the momenta. Not filled in at depth 0. */
  readonly momentumSum: Vector;

  constructor(point: PhasePoint, bytes: usize) {
    this.first = this.last = this.draw = point;
    this.momentumSum = allocate(bytes);
  }

  reverse(): void {
    const first = this.first;
    this.first = this.last;
    this.last = first;
  }
}

export class SpanStack {
  size: i32 = 0;
  private readonly spans: StaticArray<Span>;
  /** Points that this trajectory has let go of, and how many it has ever had. */
  private readonly released: StaticArray<PhasePoint>;
  private releasedCount: i32 = 0;
  private taken: i32 = 0;

  /** There are three points for each span. */
  constructor(
    private readonly points: StaticArray<PhasePoint>,
    private readonly bytes: usize,
  ) {
    this.released = new StaticArray<PhasePoint>(points.length);
    this.spans = new StaticArray<Span>(points.length / 3);
    for (let i = 0; i < this.spans.length; i++) this.spans[i] = new Span(points[0], bytes);
  }

  get top(): Span {
    return this.spans[this.size - 1];
  }

  get below(): Span {
    return this.spans[this.size - 2];
  }

  get bottom(): Span {
    return this.spans[0];
  }

  /** No spans, and every point unused but the start. */
  restart(): void {
    this.size = this.releasedCount = 0;
    this.taken = 1;
  }

  /** A point to overwrite and then push. */
  unusedPoint(): PhasePoint {
    return this.releasedCount > 0 ? this.released[--this.releasedCount] : this.points[this.taken++];
  }

  push(point: PhasePoint, weight: f64): void {
    const span = this.spans[this.size++];
    span.first = span.last = span.draw = point;
    point.holders = 3;
    span.depth = 0;
    span.weight = weight;
  }

  /** Makes one span of the top two. Returns false if it makes a U-turn. */
  join(drawFromNewer: bool): bool {
    const older = this.below;
    const newer = this.top;
    const isStraight = older.depth == 0 ? addStates(older, newer, this.bytes) : addSpans(older, newer, this.bytes);
    this.release(older.last);
    this.release(newer.first);
    this.release(drawFromNewer ? older.draw : newer.draw);
    if (drawFromNewer) older.draw = newer.draw;
    older.last = newer.last;
    older.weight += newer.weight;
    older.depth++;
    this.size--;
    return isStraight;
  }

  scaleWeights(factor: f64): void {
    for (let i = 0; i < this.size; i++) this.spans[i].weight *= factor;
  }

  private release(point: PhasePoint): void {
    if (--point.holders == 0) this.released[this.releasedCount++] = point;
  }
}

/**
 * Adds the momenta of `newer` to those of `older`, and in the same pass tests that the momenta at both ends of the
 * union still point along their sum. So too for each half with the nearest state of the other: without those tests,
 * a trajectory that has come full circle on a near-isotropic Gaussian looks straight.
 */
function addSpans(older: Span, newer: Span, bytes: usize): bool {
  const olderSums = older.momentumSum;
  const newerSums = newer.momentumSum;
  const firsts = older.first.momentum;
  const olderLasts = older.last.momentum;
  const newerFirsts = newer.first.momentum;
  const lasts = newer.last.momentum;
  let unionStart = f64x2.splat(0);
  let unionEnd = unionStart;
  let olderStart = unionStart;
  let olderEnd = unionStart;
  let newerStart = unionStart;
  let newerEnd = unionStart;
  for (let i: usize = 0; i < bytes; i += 16) {
    const olderSum = v128.load(olderSums + i);
    const newerSum = v128.load(newerSums + i);
    const first = v128.load(firsts + i);
    const olderLast = v128.load(olderLasts + i);
    const newerFirst = v128.load(newerFirsts + i);
    const last = v128.load(lasts + i);
    const union = f64x2.add(olderSum, newerSum);
    const olderAndNext = f64x2.add(olderSum, newerFirst);
    const newerAndPrevious = f64x2.add(newerSum, olderLast);
    unionStart = addProduct(unionStart, union, first);
    unionEnd = addProduct(unionEnd, union, last);
    olderStart = addProduct(olderStart, olderAndNext, first);
    olderEnd = addProduct(olderEnd, olderAndNext, newerFirst);
    newerStart = addProduct(newerStart, newerAndPrevious, olderLast);
    newerEnd = addProduct(newerEnd, newerAndPrevious, last);
    v128.store(olderSums + i, union);
  }
  return arePositive(unionStart, unionEnd) && arePositive(olderStart, olderEnd) && arePositive(newerStart, newerEnd);
}

/** `addSpans` for two single states, where its three tests are one. Half of all joins are of this kind. */
function addStates(older: Span, newer: Span, bytes: usize): bool {
  const sums = older.momentumSum;
  const firsts = older.first.momentum;
  const lasts = newer.last.momentum;
  let start = f64x2.splat(0);
  let end = start;
  for (let i: usize = 0; i < bytes; i += 16) {
    const first = v128.load(firsts + i);
    const last = v128.load(lasts + i);
    const union = f64x2.add(first, last);
    start = addProduct(start, union, first);
    end = addProduct(end, union, last);
    v128.store(sums + i, union);
  }
  return arePositive(start, end);
}

function arePositive(start: v128, end: v128): bool {
  return total(start) > 0 && total(end) > 0;
}
