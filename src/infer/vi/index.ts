export { guide, type GuideFamily, type GuideOptions } from "./guides/index.js";
