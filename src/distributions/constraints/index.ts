/**
 * The sets that values lie in: a distribution's `support`, or the option `constraint` of a site.
 * @module
 */
export { corrCholesky, corrMatrix } from "./correlation.js";
export { lowerCholesky, positiveDefinite } from "./covariance.js";
export { independent, realVector } from "./independent.js";
export { boolean, integerInterval, nonnegativeInteger } from "./integer.js";
export { greaterThan, interval, lessThan, nonnegative, positive, real, unitInterval } from "./interval.js";
export { ordered, positiveOrdered } from "./ordered.js";
export { simplex } from "./simplex.js";
export { sphere } from "./sphere.js";
export { columnStochastic, rowStochastic } from "./stochastic.js";
export { zeroSum, zeroSumMatrix } from "./zero-sum.js";
