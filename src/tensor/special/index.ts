/**
 * What a density of one's own may need, beyond the methods of a tensor.
 * @module
 */
export { besselI, besselJ, besselK, besselY, logBesselI } from "./bessel-orders.js";
export { log1mexp, logAddExp, logit, logSubExp, xlog1py, xlogy } from "./elementary.js";
export { lbeta, logChoose } from "./gamma.js";
export { logGammaP, logGammaQ } from "./incomplete-gamma.js";
export { erfcx, logNormalCdf, normalCdf, normalQuantile } from "./normal.js";
export { owensT } from "./owens-t.js";
