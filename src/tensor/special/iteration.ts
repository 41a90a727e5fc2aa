// The loops behind the incomplete gamma and beta functions. Each gives NaN if it does not converge, or does not run.
// Their derivatives come from differentiating the loop, so none stops until those have converged too.
import { iterate } from "../formula.js";
import { where } from "../select.js";
import type { Tensor } from "../tensor.js";
import { byPrecision } from "./precision.js";

/** Well below rounding error, because derivatives converge a little more slowly than values. */
const negligible = { float64: 2 ** -62, float32: 2 ** -32 };

/**
 * A factor of the nth term, `scale` times `vanishing`. The second is 0 when n meets a whole parameter. That ends the
 * expansion but not its derivative, so convergence is judged as though it were at least 1 in size.
 */
interface Factor {
  readonly scale: Tensor;
  readonly vanishing?: Tensor;
}

function valueAndBound({ scale, vanishing }: Factor): [value: Tensor, bound: Tensor] {
  return vanishing ? [scale.mul(vanishing), scale.mul(vanishing.abs().maximum(1))] : [scale, scale];
}

/** b₀ + a₁ / (b₁ + a₂ / (b₂ + …)), by the method of Lentz (1976). */
export function continuedFraction(first: Tensor, term: (n: Tensor) => { a: Factor; b: Tensor }, when: Tensor): Tensor {
  const tolerance = byPrecision(first, negligible);
  const end = iterate(
    { n: 1, value: first, c: first, d: 0, change: 1 },
    ({ n, value, c, d, change }) => {
      const { a: factor, b } = term(n);
      const [a, bound] = valueAndBound(factor);
      const [nextC, nextD] = [b.add(a.div(c)), b.add(a.mul(d)).reciprocal()];
      const nextChange = change.mul(bound.div(c).mul(nextD)).abs().stopGradient();
      const done = nextChange.greater(tolerance).logicalNot();
      return { n: n.add(1), value: value.mul(nextC.mul(nextD)), c: nextC, d: nextD, change: nextChange, done };
    },
    // At the very center of a distribution, the steps needed grow as the cube root of its concentration.
    { maxSteps: 2_000_000, when },
  );
  return where(end.change.lessEqual(tolerance), end.value, NaN);
}

/** The sum over n ≥ 1 of tₙ / (a + n), where t₀ = 1 and tₙ = tₙ₋₁ · ratio(n): a power series integrated against xᵃ⁻¹. */
export function integratedSeries(a: Tensor, ratio: (n: Tensor) => Factor, when: Tensor): Tensor {
  const tolerance = byPrecision(a, negligible);
  const end = iterate(
    { n: 1, sum: 0, term: 1, size: 1 },
    ({ n, sum, term, size }) => {
      const [factor, bound] = valueAndBound(ratio(n));
      const [nextTerm, nextSize] = [term.mul(factor), size.mul(bound).abs().stopGradient()];
      const done = nextSize.greater(tolerance).logicalNot();
      return { n: n.add(1), sum: sum.add(nextTerm.div(a.add(n))), term: nextTerm, size: nextSize, done };
    },
    { maxSteps: 500, when },
  );
  return where(end.size.lessEqual(tolerance), end.sum, NaN);
}

/**
 * The point at which the log probability of a tail is `target`, by Newton's method. The log tail of a log-concave
 * density is concave, so from a `start` further out than the root the steps approach it and never overshoot.
 *
 * One more step follows convergence. A Newton step from the root has the derivatives of the implicit function,
 * whatever were those of the steps before.
 */
export function solveTail(
  start: Tensor,
  target: Tensor,
  tailAt: (point: Tensor) => { logTail: Tensor; slope: Tensor },
  when: Tensor,
): Tensor {
  const nearMiss = target.mul(byPrecision(target, { float64: -1e-8, float32: -1e-3 }));
  const leastStep = byPrecision(target, { float64: 1e-15, float32: 1e-6 });
  const end = iterate(
    { point: start.stopGradient(), closeSteps: 0 },
    ({ point, closeSteps }) => {
      const { logTail, slope } = tailAt(point);
      const miss = logTail.sub(target);
      const step = miss.div(slope);
      const resolution = point.abs().maximum(1).mul(leastStep);
      const close = miss.abs().less(nearMiss).logicalOr(step.abs().less(resolution));
      const count = closeSteps.add(close);
      return { point: point.sub(step), closeSteps: count, done: count.equal(2).logicalOr(step.isNaN()) };
    },
    { maxSteps: 1000, when },
  );
  return where(end.closeSteps.equal(2), end.point, NaN);
}
