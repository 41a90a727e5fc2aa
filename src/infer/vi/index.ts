export { guide, type GuideFamily, type GuideOptions, transport } from "./guides/index.js";
