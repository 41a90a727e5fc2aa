// What the benchmarks need beyond the public surface. The package does not export this file.
export { wasmBackend } from "./backends/wasm/index.js";
export { Summarizer } from "./diagnostics/summarize.js";
export { resolveBackend } from "./infer/backend-option.js";
export { findCandidates, recenteredSpace } from "./infer/centering/candidates.js";
export { fitFixed, learnThoroughly, prepareLearning } from "./infer/centering/learn.js";
export { centeringsOf } from "./infer/centering/weights.js";
export { modelTarget } from "./infer/model/target.js";
export { traceModel } from "./infer/model/traced-model.js";
export { Rng } from "./tensor/random/rng.js";
