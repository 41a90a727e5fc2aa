// The subpath effigy-ppl/autodiff.
export { primitive, type PrimitiveDefinition } from "../autodiff/primitive.js";
export { grad, hvp, jvp, valueAndGrad, vjp } from "../autodiff/transforms.js";
export { einsum } from "../tensor/einsum.js";
export { checkGrad } from "./check-grad.js";
export { checkPullback } from "./check-pullback.js";
export { elementwise } from "./elementwise.js";
export { hessian, structuredHessian } from "./hessian.js";
export { jacobian } from "./jacobian.js";
export { jit } from "./jit.js";
export { hypergrad, type HypergradOptions } from "./reversible/hypergrad.js";
export { vmap } from "./vmap.js";
export type { StructuredHessian } from "./structure/structured-hessian.js";
export { gradEach, type GradientStatistics, gradStats } from "./per-observation.js";
export { type CurvatureBlock, gaussNewton, type GaussNewtonOptions } from "./gauss-newton.js";
export type { GradOptions } from "../autodiff/ties.js";
