export { Censored } from "./censored.js";
export { Delta } from "./delta.js";
export { ImproperUniform } from "./improper-uniform.js";
export { Independent } from "./independent.js";
export { Mixture } from "./mixture.js";
export { Transformed } from "./transformed.js";
export { Truncated } from "./truncated.js";
export { ZeroInflated } from "./zero-inflated.js";
