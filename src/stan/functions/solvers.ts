/** Roots of systems of equations, and integrals in one dimension. Either rejects the draw if it misses its tolerance. */
import { jacobian } from "../../calculus/jacobian.js";
import { scalar } from "../../tensor/apply.js";
import { scan, whileLoop } from "../../tensor/control.js";
import { range } from "../../tensor/convert.js";
import { frozenInverse } from "../../tensor/matrix/elimination.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import { REAL, VECTOR } from "../types.js";
import type { Builtin, Value } from "./builtin.js";
import { checkEqual, nonEmpty, provided } from "./checks.js";
import { define, mapTensors } from "./define.js";
import { cosh, sinh } from "./elementary.js";
import { type Callback, INT_ARRAY, passingOn, REAL_ARRAY, taking } from "./higher-order.js";

/** Halvings of a step that are allowed for, on average. */
const triesPerStep = 5;

/**
 * Newton's method, halving any step that does not shrink the residual. The search has no derivative. One more step from
 * its end has that of the root, by the implicit function theorem.
 */
function findRoot(f: Callback, guess: Tensor, controls: readonly Value[], rest: readonly Value[]): Tensor {
  const [tolerance, steps] = [1e-6, 200].map((value, i) => (controls[i + 1] as Tensor | undefined)?.item() ?? value);
  const residualGiven = (args: readonly Value[]) => (y: Tensor) => {
    const residual = f([y, ...args]) as Tensor;
    checkEqual("The numbers of unknowns and of equations", y.size, residual.size);
    return residual;
  };
  const residual = residualGiven(rest.map((arg) => mapTensors(arg, (x) => x.stopGradient())));
  const inverseAt = (y: Tensor): Tensor => frozenInverse(jacobian(residual)(y));
  const maxSteps = Math.min(Math.ceil(steps), 1000) * triesPerStep;
  const start = nonEmpty(guess).stopGradient();
  // The first trial is the guess itself.
  const { y, squares } = whileLoop(
    ({ y, change, tries }) =>
      change.abs().greater(y.abs().mul(1e-13)).any().logicalOr(tries.equal(0)).logicalAnd(tries.less(maxSteps)),
    ({ y, change, squares, tries }) => {
      const trial = y.sub(change);
      const left = residual(trial);
      const isBetter = left.square().sum().less(squares);
      return {
        y: where(isBetter, trial, y),
        change: where(isBetter, inverseAt(trial).matMul(left), change.mul(0.5)),
        squares: where(isBetter, left.square().sum(), squares),
        tries: tries.add(1),
      };
    },
    { y: start, change: start.mul(0), squares: scalar(Infinity), tries: scalar(0) },
    { maxSteps },
  );
  const root = y.stopGradient();
  const step = inverseAt(root).matMul(residualGiven(rest)(root));
  const found = squares.stopGradient().lessEqual(tolerance ** 2);
  return provided(found, "No root was found. Try another guess.", root.sub(step.sub(step.stopGradient())));
}

const OLD_SYSTEM = "vector, vector, real[], int[]";

const rootFinders = [
  ...["newton", "powell"].flatMap((method) => [
    define<Value>(
      `solve_${method}`,
      passingOn("vector -> vector", [VECTOR], VECTOR),
      ([guess, ...rest], { callback }) => findRoot(callback!, guess as Tensor, [], rest),
    ),
    define<Value>(
      `solve_${method}_tol`,
      passingOn("vector, real, real, int -> vector", [VECTOR], VECTOR, [1, 2, 3]),
      ([guess, ...rest], { callback }) => findRoot(callback!, guess as Tensor, rest.slice(0, 3), rest.slice(3)),
    ),
  ]),
  ...["algebra_solver", "algebra_solver_newton"].map((name) =>
    define(
      name,
      taking(
        `${OLD_SYSTEM} -> vector; ${OLD_SYSTEM}, real, real, real -> vector`,
        [VECTOR, VECTOR, REAL_ARRAY, INT_ARRAY],
        VECTOR,
        [2, 3, 4, 5, 6],
      ),
      ([guess, ...rest], { callback }) => findRoot(callback!, guess, rest.slice(3), rest.slice(0, 3)),
    ),
  ),
];

const nodesPerUnit = 64;
const reach = 4.5;

/**
 * The double exponential rules of Takahasi and Mori (1974): the nodes, each one's signed distance to the nearer end, and
 * the weights. An infinite end is replaced by 0 wherever it would spoil a gradient.
 */
function nodesBetween(a: Tensor, b: Tensor, t: Tensor): Tensor[] {
  const [hasLow, hasHigh] = [a.isFinite(), b.isFinite()];
  const [low, high] = [where(hasLow, a, 0), where(hasHigh, b, 0)];
  const [s, speed] = [sinh(t).mul(Math.PI / 2), cosh(t).mul(Math.PI / 2 / nodesPerUnit)];
  const [below, above, width] = [s.mul(2).sigmoid(), s.mul(-2).sigmoid(), high.sub(low)];
  const gap = where(t.less(0), below.neg(), above).mul(width);
  const choose = (both: Tensor, fromLow: Tensor, toHigh: Tensor, neither: Tensor): Tensor =>
    where(hasLow, where(hasHigh, both, fromLow), where(hasHigh, toHigh, neither));
  return [
    choose(where(t.less(0), low, high).sub(gap), low.add(s.exp()), high.sub(s.exp()), sinh(s)),
    where(hasLow.logicalAnd(hasHigh), gap, NaN),
    choose(below.mul(above).mul(width).mul(2), s.exp(), s.exp(), cosh(s)).mul(speed),
  ];
}

/** As in Stan, the error is taken to be the difference from the rule with half the nodes. */
function integrate(f: Callback, [a, b, theta, reals, ints, tolerance]: readonly Tensor[]): Tensor {
  const places = range(-reach * nodesPerUnit, reach * nodesPerUnit + 1);
  const t = places.div(nodesPerUnit);
  const step = (none: Tensor, [x, gap, weight, isRemote]: Tensor[]): [Tensor, Tensor] => {
    const term = (f([x, gap, theta, reals, ints]) as Tensor).mul(weight);
    // The last nodes round to a singular end, or overflow the integrand, where its share is nil.
    return [none, where(term.isFinite().logicalOr(isRemote.logicalNot()), term, 0)];
  };
  const [, terms] = scan(step, scalar(0), [...nodesBetween(a, b, t), t.abs().greater(2)]);
  const error = terms.mul(places.mod(2).mul(2).sub(1)).sum().abs();
  const isClose = error.lessEqual(
    terms
      .abs()
      .sum()
      .mul(tolerance ?? Math.sqrt(Number.EPSILON)),
  );
  const total = provided(
    isClose,
    "The integral does not reach its tolerance. Split it at any peak or kink.",
    terms.sum(),
  );
  return provided(a.lessEqual(b), "The lower limit must not exceed the upper.", total);
}

const INTEGRAL = "real, real, real[], real[], int[]";

export const solvers: Builtin[] = [
  ...rootFinders,
  define(
    "integrate_1d",
    taking(
      `${INTEGRAL} -> real; ${INTEGRAL}, real -> real`,
      [REAL, REAL, REAL_ARRAY, REAL_ARRAY, INT_ARRAY],
      REAL,
      [3, 4, 5],
    ),
    (args, { callback }) => integrate(callback!, args),
  ),
];
