import type { TensorLike } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import { realVector } from "../constraints/independent.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { covarianceForms, type CovarianceOptions, ScaleMatrix } from "./scale-matrix.js";

/** The Gaussian on vectors. `scaleTril`, the covariance's lower Cholesky factor, is the cheapest form. */
export function MultivariateNormal(loc: TensorLike, matrix: CovarianceOptions): Distribution {
  const scale = new ScaleMatrix("MultivariateNormal", matrix, covarianceForms);
  const { side } = scale;
  return new Family(
    "MultivariateNormal",
    { loc: [scale.fitLocation(loc), realVector], ...scale.argument },
    ({ loc }) => ({
      support: realVector,
      eventShape: [side],
      multivariateLocationScale: {
        loc,
        // From a precision it takes a second factorization, which the density does not need.
        get scaleTril() {
          return scale.scaleTril;
        },
      },
      logProb(x) {
        const logNormalizer = scale.halfLogDet().add(0.5 * side * Math.log(2 * Math.PI));
        return scale.squaredDistance(x.sub(loc)).mul(-0.5).sub(logNormalizer);
      },
      sample: (key, shape) => loc.add(scale.correlate(draw("normal", key, [...shape, side]))),
      mean: () => loc,
      variance: () => scale.diagonal(),
    }),
  );
}
