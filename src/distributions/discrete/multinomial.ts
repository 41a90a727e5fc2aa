import type { TensorLike } from "../../tensor/convert.js";
import { where } from "../../tensor/select.js";
import { mulOrZero } from "../../tensor/special/elementary.js";
import { deviance } from "../../tensor/special/gamma.js";
import { logPoissonPeak } from "../../tensor/special/saddle-point.js";
import type { Tensor } from "../../tensor/tensor.js";
import { nonnegativeInteger } from "../constraints/integer.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { categoriesOf, categoryDomains, sumOfOthers } from "./categories.js";
import { countVector, drawCounts } from "./count-vector.js";
import { carefulWhere, largeCount } from "./counts.js";
import { namedParameter, type ProbsOrLogits } from "./named-parameter.js";

/** How many of `totalCount` independent categorical draws fall in each category. */
export function Multinomial(totalCount: TensorLike, probs: ProbsOrLogits): Distribution {
  const given = namedParameter("Multinomial", probs, categoryDomains);
  return new Family<string>("Multinomial", { totalCount: [totalCount, nonnegativeInteger], ...given }, (parameters) => {
    const n = parameters.totalCount;
    const categories = categoriesOf(parameters);
    const mean = (): Tensor => n.expandDims(-1).mul(categories.probs());
    return {
      support: countVector(n),
      eventShape: [categories.count],
      logProb(counts) {
        const logOrders = n.add(1).lgamma().sub(counts.add(1).lgamma().sum(-1));
        const textbook = mulOrZero(counts, categories.logProbs()).sum(-1).add(logOrders);
        // Independent Poisson counts, given their total. A mean that underflows keeps its logarithm.
        return carefulWhere(n.greater(largeCount), textbook, () => {
          const means = mean();
          const logMeans = categories.logProbs().add(n.log().expandDims(-1));
          const peaks = logPoissonPeak(counts);
          const unlikely = counts.add(1).lgamma().add(peaks).sub(mulOrZero(counts, logMeans));
          const falls = where(means.greater(1e-100), deviance(counts, means), unlikely.add(means));
          return { logProb: peaks.sum(-1).sub(logPoissonPeak(n)).sub(falls.sum(-1)) };
        });
      },
      sample: (key, shape) => drawCounts(key, shape, n, categories.probs()),
      mean,
      variance: () => mean().mul(sumOfOthers(categories.probs())),
    };
  });
}
