// The subpath effigy-ppl/autodiff.
export { grad, hvp, jvp, valueAndGrad, vjp } from "../autodiff/transforms.js";
export { checkGrad } from "./check-grad.js";
export { hessian, jacobian } from "./jacobian.js";
export { jit } from "./jit.js";
export { vmap } from "./vmap.js";
export { primitive, type PrimitiveDefinition } from "../autodiff/primitive.js";
