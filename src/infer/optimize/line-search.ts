// A step length that meets the strong Wolfe conditions (Nocedal and Wright 2006, section 3.5), going uphill.

/** The objective along a line. A value that is not finite means that the step was too long. */
export interface LinePoint {
  readonly step: number;
  readonly value: number;
  readonly slope: number;
}

const sufficientGain = 1e-4;
const sufficientFlattening = 0.9;
const mostTrials = 40;
const mostRefinements = 10;

/** How far apart two computed log densities near `value` may be by rounding alone. */
export function roundingOf(value: number): number {
  return 1e-11 + 16 * Number.EPSILON * Math.abs(value);
}

/** The top of the cubic through two points, kept away from both. Falls back on bisection. */
function between(best: LinePoint, other: LinePoint): number {
  const width = other.step - best.step;
  if (!Number.isFinite(other.value + other.slope)) return best.step + 0.2 * width;
  const bend = (3 * (other.value - best.value)) / width - best.slope - other.slope;
  const root = Math.sign(width) * Math.sqrt(bend ** 2 - best.slope * other.slope);
  const share = 1 - (root - other.slope - bend) / (best.slope - other.slope + 2 * root);
  return best.step + width * (Number.isFinite(share) ? Math.min(Math.max(share, 0.05), 0.9) : 0.5);
}

/**
 * Returns the best point found, which is `origin` if no step gains anything. `keep` is called each time that the
 * point just tried becomes the best.
 */
export function searchLine(tryStep: (step: number) => LinePoint, keep: () => void, origin: LinePoint): LinePoint {
  const start = { ...origin, value: 0 };
  // These hold gains over the origin. Once `beyond` is set, the top lies between it and `best`.
  let [best, reached] = [start, origin];
  let beyond: LinePoint | undefined;
  for (let trial = 0, refinements = 0, step = 1; trial < mostTrials && step !== best.step; trial++) {
    const tried = tryStep(step);
    const point = { ...tried, value: tried.value - origin.value };
    // A gain lost in rounding can still be read from the slopes (after Hager and Zhang 2005). So the density's
    // constant does not limit the accuracy of the mode.
    const bySlopes = (step * (origin.slope + point.slope)) / 2;
    if (Math.abs(point.value - bySlopes) <= roundingOf(origin.value)) point.value = bySlopes;
    const gains = point.value >= sufficientGain * step * origin.slope && point.value > best.value;
    if (gains && Number.isFinite(point.value + point.slope)) {
      keep();
      if (Math.abs(point.slope) <= sufficientFlattening * origin.slope) return tried;
      if (point.slope * (step - best.step) < 0) beyond = best;
      [best, reached] = [point, tried];
    } else beyond = point;
    // At a kink, or in a noisy density, the slope never flattens.
    if (beyond && best !== start && ++refinements > mostRefinements) break;
    step = beyond ? between(best, beyond) : 4 * step;
  }
  return reached;
}
