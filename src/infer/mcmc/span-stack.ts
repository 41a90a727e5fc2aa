// The bookkeeping of a NUTS tree. Spans refer to points and never copy them, and a point that no span holds is used
// again, so a trajectory of 2ⁿ steps needs O(n) vectors and, once they exist, allocates none.
import { PhasePoint } from "./hamiltonian.js";

/** 2^depth consecutive states of a trajectory. */
export class Span {
  /** The ends, in the order of building: the next step starts from `last`. */
  first: PhasePoint;
  last: PhasePoint;
  /** The state that stands for the span. */
  draw: PhasePoint;
  depth: number = 0;
  /** The sum of exp(−energy), up to a factor that all spans share. */
  weight: number = NaN;
  /** The sum of the momenta. Not filled in at depth 0. */
  readonly momentumSum: Float64Array;

  constructor(point: PhasePoint) {
    this.first = this.last = this.draw = point;
    this.momentumSum = new Float64Array(point.momentum.length);
  }

  reverse(): void {
    const { first } = this;
    this.first = this.last;
    this.last = first;
  }
}

export class SpanStack {
  size: number = 0;
  private readonly dim: number;
  private readonly spans: Span[] = [];
  private readonly unused: PhasePoint[] = [];

  constructor(dim: number) {
    this.dim = dim;
  }

  top(): Span {
    return this.spans[this.size - 1];
  }

  below(): Span {
    return this.spans[this.size - 2];
  }

  bottom(): Span {
    return this.spans[0];
  }

  /** A point to overwrite and then push. */
  unusedPoint(): PhasePoint {
    return this.unused.pop() ?? new PhasePoint(this.dim);
  }

  push(point: PhasePoint, weight: number): void {
    if (this.size === this.spans.length) this.spans.push(new Span(point));
    const span = this.spans[this.size++];
    span.first = span.last = span.draw = point;
    point.holders = 3;
    span.depth = 0;
    span.weight = weight;
  }

  /** Makes one span of the top two. Returns false if it makes a U-turn. */
  join(drawFromNewer: boolean): boolean {
    const older = this.below();
    const newer = this.top();
    const straight = older.depth === 0 ? addStates(older, newer) : addSpans(older, newer);
    this.release(older.last);
    this.release(newer.first);
    this.release(drawFromNewer ? older.draw : newer.draw);
    if (drawFromNewer) older.draw = newer.draw;
    older.last = newer.last;
    older.weight += newer.weight;
    older.depth++;
    this.size--;
    return straight;
  }

  scaleWeights(factor: number): void {
    for (let i = 0; i < this.size; i++) this.spans[i].weight *= factor;
  }

  clear(): void {
    for (; this.size > 0; this.size--) {
      const { first, last, draw } = this.top();
      this.release(first);
      this.release(last);
      this.release(draw);
    }
  }

  private release(point: PhasePoint): void {
    if (--point.holders === 0) this.unused.push(point);
  }
}

/**
 * Adds the momenta of `newer` to those of `older`, and in the same pass tests that the momenta at both ends of the
 * union still point along their sum. So too for each half with the nearest state of the other: without those tests,
 * a trajectory that has come full circle on a near-isotropic Gaussian looks straight.
 */
function addSpans(older: Span, newer: Span): boolean {
  const olderSum = older.momentumSum;
  const newerSum = newer.momentumSum;
  const olderFirst = older.first.momentum;
  const olderLast = older.last.momentum;
  const newerFirst = newer.first.momentum;
  const newerLast = newer.last.momentum;
  let unionStart = 0;
  let unionEnd = 0;
  let olderStart = 0;
  let olderEnd = 0;
  let newerStart = 0;
  let newerEnd = 0;
  for (let i = 0; i < olderSum.length; i++) {
    const union = olderSum[i] + newerSum[i];
    const olderAndNext = olderSum[i] + newerFirst[i];
    const newerAndPrevious = newerSum[i] + olderLast[i];
    unionStart += union * olderFirst[i];
    unionEnd += union * newerLast[i];
    olderStart += olderAndNext * olderFirst[i];
    olderEnd += olderAndNext * newerFirst[i];
    newerStart += newerAndPrevious * olderLast[i];
    newerEnd += newerAndPrevious * newerLast[i];
    olderSum[i] = union;
  }
  return unionStart > 0 && unionEnd > 0 && olderStart > 0 && olderEnd > 0 && newerStart > 0 && newerEnd > 0;
}

/** `addSpans` for two single states, where its three tests are one. Half of all joins are of this kind. */
function addStates(older: Span, newer: Span): boolean {
  const sum = older.momentumSum;
  const first = older.first.momentum;
  const last = newer.last.momentum;
  let start = 0;
  let end = 0;
  for (let i = 0; i < sum.length; i++) {
    const union = first[i] + last[i];
    start += union * first[i];
    end += union * last[i];
    sum[i] = union;
  }
  return start > 0 && end > 0;
}
