export { guide } from "./guide.js";
export type { GuideFamily, GuideOptions } from "./settings.js";
export { transport } from "./transport.js";
