// The subpath `effigy-ppl/io` in browsers: the part that needs no file system.
export { type Categories, categories, perCategory } from "./data/categories.js";
export type { DataOptions } from "./data/options.js";
export { parseData } from "./data/parse-data.js";
