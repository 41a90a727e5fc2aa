// The subpath `effigy-ppl/io` in browsers: the part that needs no file system.
export { type Categories, categories } from "./data/categories.js";
export { parseData } from "./data/parse-data.js";
