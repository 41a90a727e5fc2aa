import type { TensorLike } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import { splitKey } from "../../tensor/random/key.js";
import { where } from "../../tensor/select.js";
import { logAddExp, logSubExp } from "../../tensor/special/elementary.js";
import { erfcx, logNormalCdf } from "../../tensor/special/normal.js";
import type { Tensor } from "../../tensor/tensor.js";
import { positive, real } from "../constraints/interval.js";
import { summedTails } from "../discrete/tails.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { locationScale, type Standard } from "./location-scale.js";

function standardExpModNormal(rate: Tensor): Standard {
  // The log of exp(rate² / 2 − rate · z) Φ(z − rate). On the left its two factors would cancel.
  const logKernel = (z: Tensor): Tensor =>
    where(
      z.less(rate),
      erfcx(rate.sub(z).mul(Math.SQRT1_2)).mul(0.5).log().sub(z.square().mul(0.5)),
      rate.mul(rate.mul(0.5).sub(z)).add(logNormalCdf(z.sub(rate))),
    );
  const { logCdf, logSurvival } = summedTails(
    (z) => logSubExp(logNormalCdf(z), logKernel(z)),
    (z) => logAddExp(logNormalCdf(z.neg()), logKernel(z)),
  );
  return {
    logKernel,
    logNormalizer: rate.log().neg(),
    sample(key, shape) {
      const [forNormal, forDelay] = splitKey(key);
      return draw("normal", forNormal, shape).sub(draw("uniform", forDelay, shape).log().div(rate));
    },
    mean: () => rate.reciprocal(),
    variance: () => rate.square().reciprocal().add(1),
    logCdf: logCdf!,
    logSurvival: logSurvival!,
  };
}

/** The ex-Gaussian: the sum of `Normal(loc, scale)` and `Exponential(rate)`. */
export function ExpModNormal(loc: TensorLike, scale: TensorLike, rate: TensorLike): Distribution {
  const parameters = { loc: [loc, real], scale: [scale, positive], rate: [rate, positive] } as const;
  return new Family("ExpModNormal", parameters, ({ loc, scale, rate }) => {
    const standardRate = rate.mul(scale);
    return locationScale(standardExpModNormal(standardRate), loc, scale, (newLoc, newScale) =>
      ExpModNormal(newLoc, newScale, standardRate.div(newScale)),
    );
  });
}
