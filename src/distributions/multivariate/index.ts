export { Dirichlet } from "./dirichlet.js";
export { GaussianRandomWalk } from "./gaussian-random-walk.js";
export { InverseWishart } from "./inverse-wishart.js";
export { LKJ } from "./lkj.js";
export { LKJCholesky } from "./lkj-cholesky.js";
export { MultivariateNormal } from "./multivariate-normal.js";
export { MultivariateStudentT } from "./multivariate-student-t.js";
export { Wishart } from "./wishart.js";
