import { Logistic } from "../distributions/continuous/logistic.js";
import { asFamily } from "../distributions/custom.js";
import { logSigmoid } from "../tensor/special/elementary.js";
import { drawThrough, type Reparameterizer } from "./reparameterizer.js";

/**
 * Samples the site's quantile, which is independent of its parameters and has light tails whatever the site's are.
 * The base variable is the quantile's logit, since a number near 1 could not tell the upper tail's values apart.
 */
export const throughInverseCdf: Reparameterizer = {
  applies: ({ dist, constraint }) =>
    !constraint && dist.support.bijector !== undefined && asFamily(dist).has("quantile"),
  rewrite: (site) =>
    drawThrough(site, {
      dist: Logistic(0, 1),
      toValue: (logit) => asFamily(site.dist).quantile(logSigmoid(logit), logSigmoid(logit.neg())),
    }),
};
