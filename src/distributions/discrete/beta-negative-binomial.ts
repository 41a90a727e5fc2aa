import type { TensorLike } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import { splitKey } from "../../tensor/random/key.js";
import { where } from "../../tensor/select.js";
import { lbeta } from "../../tensor/special/gamma.js";
import type { Tensor } from "../../tensor/tensor.js";
import { nonnegativeInteger } from "../constraints/integer.js";
import { positive } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";

/**
 * Counts with a power-law tail: the failures before `totalCount` successes, whose probability is drawn from
 * `Beta(concentration1, concentration0)`.
 */
export function BetaNegativeBinomial(
  concentration1: TensorLike,
  concentration0: TensorLike,
  totalCount: TensorLike,
): Distribution {
  return new Family(
    "BetaNegativeBinomial",
    {
      concentration1: [concentration1, positive],
      concentration0: [concentration0, positive],
      totalCount: [totalCount, positive],
    },
    ({ concentration1: a, concentration0: b, totalCount: n }) => {
      const mean = (): Tensor => where(a.greater(1), n.mul(b).div(a.sub(1)), Infinity);
      return {
        support: nonnegativeInteger,
        logProb: (k) =>
          lbeta(a.add(n), b.add(k))
            .sub(lbeta(a, b))
            .sub(lbeta(n, k.add(1)))
            .sub(n.add(k).log()),
        sample(key, shape) {
          const keys = splitKey(key, 4);
          const [logA, logB, logN] = [a, b, n].map((each, i) => draw("logGamma", keys[i], shape, each));
          return draw("poisson", keys[3], shape, logN.add(logB).sub(logA).exp());
        },
        mean,
        variance() {
          const spread = n
            .add(a)
            .sub(1)
            .mul(b.add(a).sub(1))
            .div(a.sub(1).mul(a.sub(2)));
          return where(a.greater(2), mean().mul(spread), Infinity);
        },
      };
    },
  );
}
