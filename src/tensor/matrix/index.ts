/**
 * Linear algebra, with NumPy's names.
 * @module
 */
export { eigh, eigvalsh } from "./eigen.js";
export { det, inv, slogdet, solve } from "./elimination.js";
export { expm } from "./exponential.js";
export { qr } from "./qr.js";
export { svd, svdvals } from "./svd.js";
