// The subpath effigy-ppl/autodiff.
export { primitive } from "../autodiff/primitive.js";
export { grad, hvp, jvp, valueAndGrad, vjp } from "../autodiff/transforms.js";
export { einsum } from "../tensor/einsum.js";
export { checkGrad } from "./check-grad.js";
export { checkPullback } from "./check-pullback.js";
export { elementwise } from "./elementwise.js";
export { gaussNewton } from "./gauss-newton.js";
export { hessian, structuredHessian } from "./hessian.js";
export { jacobian } from "./jacobian.js";
export { jit } from "./jit.js";
export { gradEach, gradStats } from "./per-observation.js";
export { hypergrad } from "./reversible/hypergrad.js";
export type { StructuredHessian } from "./structure/structured-hessian.js";
export { vmap } from "./vmap.js";
