import type { TensorLike } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import { splitKey } from "../../tensor/random/key.js";
import { independent } from "../constraints/independent.js";
import { nonnegativeInteger } from "../constraints/integer.js";
import { positive } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { sumOfOthers } from "./categories.js";
import { countVector, drawCounts } from "./count-vector.js";
import { logUrnProb, urnVariance } from "./urn.js";

/** A multinomial whose probabilities are drawn from `Dirichlet(concentration)`. */
export function DirichletMultinomial(concentration: TensorLike, totalCount: TensorLike): Distribution {
  return new Family(
    "DirichletMultinomial",
    { concentration: [concentration, independent(positive, 1)], totalCount: [totalCount, nonnegativeInteger] },
    ({ concentration, totalCount }) => {
      const eventShape = concentration.shape.slice(-1);
      const [n, total] = [totalCount.expandDims(-1), concentration.sum(-1, true)];
      return {
        support: countVector(totalCount),
        eventShape,
        logProb: (counts) => logUrnProb(n, total, (term) => term(counts, concentration).sum(-1, true)).squeeze(-1),
        sample(key, shape) {
          const [forProbs, forCounts] = splitKey(key);
          const probs = draw("logGamma", forProbs, [...shape, ...eventShape], concentration).softmax();
          return drawCounts(forCounts, shape, totalCount, probs);
        },
        mean: () => n.mul(concentration.div(total)),
        variance: () => urnVariance(n, concentration, sumOfOthers(concentration)),
      };
    },
  );
}
