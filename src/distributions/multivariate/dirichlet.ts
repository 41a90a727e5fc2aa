import type { TensorLike } from "../../tensor/convert.js";
import { xlogy } from "../../tensor/special/elementary.js";
import { independent } from "../constraints/independent.js";
import { positive } from "../constraints/interval.js";
import { simplex } from "../constraints/simplex.js";
import { drawLogGamma } from "../continuous/gamma.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";

const positiveVector = independent(positive, 1);

/** Probability vectors with density proportional to Π x[k]^(concentration[k] − 1). */
export function Dirichlet(concentration: TensorLike): Distribution {
  return new Family("Dirichlet", { concentration: [concentration, positiveVector] }, ({ concentration }) => {
    const eventShape = concentration.shape.slice(-1);
    const total = concentration.sum(-1, true);
    return {
      support: simplex,
      eventShape,
      logProb(x) {
        const logNormalizer = concentration.lgamma().sum(-1).sub(total.lgamma().squeeze(-1));
        return xlogy(concentration.sub(1), x).sum(-1).sub(logNormalizer);
      },
      // At small concentrations every gamma draw underflows, so they are normalized as logs. The floor keeps
      // the density of a draw finite.
      sample: (key, shape) =>
        drawLogGamma(key, [...shape, ...eventShape], concentration)
          .softmax()
          .maximum(2 ** -1022),
      mean: () => concentration.div(total),
      variance: () => concentration.mul(total.sub(concentration)).div(total.square().mul(total.add(1))),
    };
  });
}
