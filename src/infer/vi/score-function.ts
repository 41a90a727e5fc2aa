// Gradients through a draw that does not move smoothly with its parameters: ∇E[f] = E[f ∇log q]. Two things cut the
// variance. Each element is credited only with the terms that it can change (Schulman et al. 2015, "Gradient estimation
// using stochastic computation graphs"). And the site is drawn twice, with all else equal, each draw being the other's
// baseline (Kool, van Hoof and Welling 2019), so there is no running average to keep or to lag.
import { range, zeros } from "../../tensor/convert.js";
import { callGraph } from "../../tensor/graph.js";
import { scatterAdd } from "../../tensor/indexing.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import { largestLabels } from "./influence.js";

export interface ScoredDraw {
  readonly value: Tensor;
  /** An independent draw from the same distribution. */
  readonly other: Tensor;
  /** Of each element of the batch, without any mask or scale. */
  readonly logDensity: Tensor;
}

/** A scalar whose gradient is what the draw adds to that of the sum of `terms`. */
export function scoreSurrogate({ value, other, logDensity }: ScoredDraw, terms: readonly Tensor[]): Tensor {
  const count = logDensity.size;
  if (count === 0) return zeros([]);
  const labels = range(count).reshape(value.shape.map((length, axis) => (axis < logDensity.rank ? length : 1)));
  const [last, minusFirst] = [labels, labels.neg()].map((each) => largestLabels(value, each, terms));
  const [otherDensity, ...otherTerms] = callGraph({ inputs: [value], outputs: [logDensity, ...terms] }, [other]);
  let advantage = zeros([count]);
  terms.forEach((term, i) => {
    const [high, low] = [last[i], minusFirst[i]?.neg()];
    if (!high || !low) return;
    const [change, single, several] = [term.sub(otherTerms[i]), high.equal(low), high.greater(low)];
    if (single.values.includes(1))
      advantage = advantage.add(
        scatterAdd(where(single, change, 0).flatten(), where(single, high, 0).flatten(), count),
      );
    if (several.values.includes(1)) advantage = advantage.add(where(several, change, 0).sum());
  });
  return advantage.stopGradient().mul(logDensity.sub(otherDensity).flatten()).sum().div(2);
}
