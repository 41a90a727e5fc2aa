import type { TensorLike } from "../../tensor/convert.js";
import { bounded, positive } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { betaFormulas } from "./beta.js";

/** `Beta(mean * concentration, (1 - mean) * concentration)`, the form that suits a regression on the mean. */
export function BetaProportion(mean: TensorLike, concentration: TensorLike): Distribution {
  return new Family(
    "BetaProportion",
    { mean: [mean, bounded(0, 1, true)], concentration: [concentration, positive] },
    ({ mean, concentration }) => betaFormulas(mean.mul(concentration), mean.neg().add(1).mul(concentration)),
  );
}
