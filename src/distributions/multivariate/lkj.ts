import { checkInteger } from "../../common/options.js";
import { eye, type TensorLike } from "../../tensor/convert.js";
import { where } from "../../tensor/select.js";
import { correlationFromFactor, corrMatrix } from "../constraints/correlation.js";
import { factorOf } from "../constraints/covariance.js";
import { positive } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { drawLkjFactor, lkjLogNormalizer, lkjVariance } from "./lkj-cholesky.js";
import { logDetOfFactor } from "./scale-matrix.js";

/** Correlation matrices with density proportional to det^(concentration − 1): uniform at 1, near the identity above. */
export function LKJ(dimension: number, concentration: TensorLike = 1): Distribution {
  checkInteger("The dimension of LKJ", dimension, 1);
  return new Family("LKJ", { concentration: [concentration, positive] }, ({ concentration }) => ({
    support: corrMatrix,
    eventShape: [dimension, dimension],
    logProb: (x) =>
      logDetOfFactor(factorOf(x)).mul(concentration.sub(1).mul(2)).sub(lkjLogNormalizer(dimension, concentration)),
    sample: (key, shape) => correlationFromFactor(drawLkjFactor(key, shape, dimension, concentration)),
    mean: () => eye(dimension),
    variance: () => where(eye(dimension), 0, lkjVariance(dimension, concentration)),
  }));
}
