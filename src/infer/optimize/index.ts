export { laplace, type LaplaceOptions } from "./laplace.js";
export type { Mode } from "./mode.js";
export { optimize, type OptimizeOptions } from "./optimize.js";
export { pathfinder, type PathfinderOptions } from "./pathfinder.js";
