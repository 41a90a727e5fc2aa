// What the beta-binomial and the Dirichlet-multinomial share: both are draws from Pólya's urn.
import type { Tensor } from "../../tensor/tensor.js";
import { chanceFromOdds } from "./chance.js";
import { carefulWhere, logNegativeBinomial, logRisingOfCounts } from "./counts.js";

/** Lower than for other counts, because an urn can give one outcome a log probability near 0 at any size. */
const manyDraws = 300;

type Term = (count: Tensor, concentration: Tensor) => Tensor;

/** `sumOverColors` adds up a term for each color's count and concentration, whose totals are `n` and `total`. */
export function logUrnProb(n: Tensor, total: Tensor, sumOverColors: (term: Term) => Tensor): Tensor {
  const givenTotal = (term: Term): Tensor => sumOverColors(term).sub(term(n, total));
  const textbook = givenTotal((count, weight) => logRisingOfCounts(weight, count).sub(count.add(1).lgamma()));
  return carefulWhere(n.greater(manyDraws), textbook, () => {
    // The counts are independent negative binomials given their total, whatever chance those share. This one makes
    // the total likely, so that no term is much larger than the result.
    const chance = chanceFromOdds(n, total.stopGradient());
    return { logProb: givenTotal((count, weight) => logNegativeBinomial(count, weight, chance, manyDraws)) };
  });
}

/** The variance of the count of a color that has `weight`, when the others together have `rest`. */
export function urnVariance(n: Tensor, weight: Tensor, rest: Tensor): Tensor {
  const total = weight.add(rest);
  return n
    .mul(weight.div(total))
    .mul(rest.div(total))
    .mul(total.add(n).div(total.add(1)));
}
