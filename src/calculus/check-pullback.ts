// A primitive's pullback against the two things that it must be: linear, and the derivative of the value.
import { linearityError } from "../autodiff/linearity.js";
import { primitives } from "../autodiff/primitive.js";
import { EffigyError, withContext } from "../common/errors.js";
import { checkBetween, checkBoolean, checkOptions } from "../common/options.js";
import { flattenTree, type Tree } from "../tensor/tree.js";
import { checkGrad } from "./check-grad.js";

interface PullbackOptions {
  /** The relative departure from linearity allowed. By default 1e-12; an iterative solver needs more. */
  readonly linearity?: number;
  /** False for a rule that is not meant to be the derivative, such as a straight-through estimator. */
  readonly finiteDifferences?: boolean;
  /** As for `checkGrad`. */
  readonly tolerance?: number;
  /** As for `checkGrad`. */
  readonly order?: number;
}

/** Throws unless, at `x`, the pullback of a `primitive` is linear and agrees with finite differences of its value. */
export function checkPullback<In>(f: (x: In) => unknown, x: NoInfer<In>, options: PullbackOptions = {}): void {
  const made = primitives.get(f);
  if (!made) {
    throw new EffigyError("checkPullback needs a function that primitive returned. For any other, use checkGrad.");
  }
  checkOptions("checkPullback", options, ["linearity", "finiteDifferences", "tolerance", "order"]);
  const { linearity = 1e-12, finiteDifferences = true, ...rest } = options;
  checkBetween('The option "linearity"', linearity, 0, 1);
  checkBoolean('The option "finiteDifferences"', finiteDifferences);
  if (x === undefined) throw new EffigyError("checkPullback needs the point at which to check: checkPullback(f, x).");
  const { map, result } = made.linearMap(flattenTree<unknown>(x));
  const shapes = result.leaves.map(({ shape }) => shape);
  const error = linearityError(map, shapes);
  if (Number.isNaN(error)) throw new EffigyError(`The pullback of ${made.title} is not finite at this point.`);
  if (error > linearity) throw made.notLinear(error);
  if (!finiteDifferences) return;
  withContext(`The pullback of ${made.title} fails its check`, () =>
    checkGrad(f as (x: Tree) => Tree, x as never, rest),
  );
}
