export { grad, hessian, jacobian, jvp, valueAndGrad, vjp } from "./transforms.js";
