export { guide, type GuideFamily, type GuideOptions, transport } from "./guides/index.js";
export type { Loss, LossTerms } from "./objective.js";
export type { SavedParams } from "./parameters.js";
export type { SviOptions, TrainerOptions } from "./settings.js";
export { svi } from "./svi.js";
export type { SviFit } from "./svi-fit.js";
export type { SviProgress } from "./train.js";
export { sviTrainer, type Trainer } from "./trainer.js";
