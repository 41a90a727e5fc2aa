/** The covariance functions of Gaussian processes. */
import * as kernels from "../../distributions/kernels.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Builtin } from "./builtin.js";
import { checkEqual } from "./checks.js";
import { define } from "./define.js";

/** One set of inputs or two, and then `count` parameters. */
function covariance(
  name: string,
  count: number,
  kernel: (x: Tensor, other: Tensor | undefined, parameters: Tensor[]) => Tensor,
  hasRelevances: boolean = false,
): Builtin {
  const inputs = ["real[]", "real[], real[]", "vector[]", "vector[], vector[]"];
  const lists = inputs.map((list) => list + ", real".repeat(count));
  if (hasRelevances) lists.push(...inputs.slice(2).map((list) => `${list}, real, real[]`));
  return define(`gp_${name}_cov`, lists.map((list) => `${list} -> matrix`).join("; "), (args) =>
    kernel(args[0], args.length > count + 1 ? args[1] : undefined, args.slice(-count)),
  );
}

function stationary(name: string, kernel: typeof kernels.exponential): Builtin {
  return covariance(
    name,
    2,
    (x, other, [amplitude, lengthScale]) => kernel(x, { other, amplitude, lengthScale }),
    true,
  );
}

/** Stan takes the sine of the Euclidean distance, and the library that of each coordinate's. */
function periodic(x: Tensor, other: Tensor | undefined, [amplitude, lengthScale, period]: Tensor[]): Tensor {
  if (x.rank === 1) return kernels.periodic(x, { other, amplitude, lengthScale, period });
  checkEqual("The dimensions of the two sets of inputs", x.shape[1], (other ?? x).shape[1]);
  const squares = x
    .expandDims(1)
    .sub(other ?? x)
    .square()
    .sum(-1);
  const distances = where(squares.equal(0), 0, squares.sqrt());
  return kernels.periodic(distances.flatten(), { other: [0], amplitude, lengthScale, period }).reshape(distances.shape);
}

export const covariances: Builtin[] = [
  stationary("exp_quad", kernels.squaredExponential),
  stationary("exponential", kernels.exponential),
  stationary("matern32", kernels.matern32),
  stationary("matern52", kernels.matern52),
  covariance("periodic", 3, periodic),
  covariance("dot_prod", 1, (x, other, [interceptScale]) => kernels.dotProduct(x, { other, interceptScale })),
];
