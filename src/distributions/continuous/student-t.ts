import type { TensorLike } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import { splitKey } from "../../tensor/random/key.js";
import { where } from "../../tensor/select.js";
import { log1mexp } from "../../tensor/special/elementary.js";
import { logRising } from "../../tensor/special/gamma.js";
import { betaLogitQuantile, logBetaI } from "../../tensor/special/incomplete-beta.js";
import type { Tensor } from "../../tensor/tensor.js";
import { positive, real } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { isHuge, log1pSquare } from "./cauchy.js";
import { drawLogGamma } from "./gamma.js";
import { locationScale, type Standard, type StandardDensity, standardLogProb } from "./location-scale.js";
import { centralQuantile, nearCenter, symmetricTails } from "./symmetric.js";

export function standardStudentT(df: Tensor): Standard & ReturnType<typeof symmetricTails> {
  const [halfDf, rootDf] = [df.mul(0.5), df.sqrt()];
  const density: StandardDensity = {
    logKernel: (z) => log1pSquare(z.mul(rootDf.reciprocal())).mul(halfDf.add(0.5).neg()),
    // As a difference of two lgammas this would lose half its digits at df = 1e8.
    logNormalizer: df.mul(Math.PI).log().mul(0.5).sub(logRising(halfDf, 0.5)),
  };

  // 2 P(Z > z) is an incomplete beta function of 1 / (1 + u²), which is singular at u = 0 and underflows far out.
  const logTail = (z: Tensor): Tensor => {
    const u = z.div(rootDf);
    const total = u.square().add(1);
    const both = logBetaI(halfDf, 0.5, total.reciprocal(), u.square().div(total));
    const central = standardLogProb(density, z.div(Math.sqrt(3)))
      .exp()
      .mul(z)
      .neg()
      .add(0.5)
      .log();
    const powerLaw = standardLogProb(density, z).add(z.log()).sub(df.log());
    return where(nearCenter(density, z), central, where(isHuge(u), powerLaw, both.sub(Math.LN2)));
  };
  const tailQuantile = (logTail: Tensor): Tensor => {
    const logBoth = logTail.add(Math.LN2).minimum(0);
    const central = centralQuantile(density, logBoth.expm1().neg());
    const logit = betaLogitQuantile(halfDf, 0.5, logBoth, log1mexp(logBoth));
    return where(nearCenter(density, central), central, logit.mul(-0.5).exp().mul(rootDf));
  };

  return {
    ...density,
    ...symmetricTails(logTail, tailQuantile),
    sample(key, shape) {
      const [first, second] = splitKey(key);
      const logStretch = halfDf
        .log()
        .sub(drawLogGamma(second, shape, halfDf))
        .mul(0.5);
      // At a tiny df the stretch would overflow.
      return draw("normal", first, shape).mul(logStretch.minimum(600).exp());
    },
    mean: () => where(df.greater(1), 0, NaN),
    variance: () => where(df.greater(2), df.div(df.sub(2)), where(df.greater(1), Infinity, NaN)),
  };
}

/** Student's t with `df` degrees of freedom. `scale` is not the standard deviation, but tends to it as `df` grows. */
export function StudentT(df: TensorLike, loc: TensorLike, scale: TensorLike): Distribution {
  return new Family(
    "StudentT",
    { df: [df, positive], loc: [loc, real], scale: [scale, positive] },
    ({ df, loc, scale }) =>
      locationScale(standardStudentT(df), loc, scale, (newLoc, newScale) => StudentT(df, newLoc, newScale)),
  );
}
