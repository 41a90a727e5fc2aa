import type { TensorLike } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import { splitKey } from "../../tensor/random/key.js";
import { where } from "../../tensor/select.js";
import { logRising } from "../../tensor/special/gamma.js";
import { realVector } from "../constraints/independent.js";
import { positive } from "../constraints/interval.js";
import { drawLogGamma } from "../continuous/gamma.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { covarianceForms, type CovarianceOptions, ScaleMatrix } from "./scale-matrix.js";

/** Student's t on vectors. The matrix is its scale: the covariance of the draws is df / (df − 2) times as large. */
export function MultivariateStudentT(df: TensorLike, loc: TensorLike, matrix: CovarianceOptions): Distribution {
  const scale = new ScaleMatrix("MultivariateStudentT", matrix, covarianceForms);
  const { side } = scale;
  const parameters = { df: [df, positive], loc: [scale.fitLocation(loc), realVector], ...scale.argument } as const;
  return new Family("MultivariateStudentT", parameters, ({ df, loc }) => ({
    support: realVector,
    eventShape: [side],
    logProb(x) {
      const logVolume = df
        .mul(Math.PI)
        .log()
        .mul(side / 2)
        .add(scale.halfLogDet());
      const decay = scale.squaredDistance(x.sub(loc)).div(df).log1p().mul(df.add(side).div(2));
      return logRising(df.div(2), side / 2)
        .sub(logVolume)
        .sub(decay);
    },
    sample(key, shape) {
      const [normalKey, gammaKey] = splitKey(key);
      const stretch = df
        .div(2)
        .log()
        .sub(drawLogGamma(gammaKey, shape, df.div(2)))
        .div(2)
        .exp();
      return loc.add(scale.correlate(draw("normal", normalKey, [...shape, side])).mul(stretch.expandDims(-1)));
    },
    mean: () => where(df.greater(1).expandDims(-1), loc, NaN),
    variance() {
      const inflation = where(df.greater(2), df.div(df.sub(2)), where(df.greater(1), Infinity, NaN));
      return scale.diagonal().mul(inflation.expandDims(-1));
    },
  }));
}
