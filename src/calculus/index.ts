// The subpath effigy-ppl/autodiff.
export { grad, hessian, jacobian, jvp, valueAndGrad, vjp } from "../autodiff/transforms.js";
