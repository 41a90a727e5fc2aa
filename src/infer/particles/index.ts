export { type FilterFit, type FilterOptions, particleFilter } from "./filter.js";
export { importance } from "./importance.js";
export type { ParticleOptions } from "./launch.js";
export { type OnlineFilter, onlineFilter } from "./online.js";
