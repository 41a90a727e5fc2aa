// The public surface. Whatever is exported here is promised for good.
export { EffigyError } from "./common/errors.js";
export type { Warning } from "./common/warning.js";

// Tensors
export { cond, scan, whileLoop } from "./tensor/control.js";
export { eye, ones, range, tensor, type TensorLike, zeros } from "./tensor/convert.js";
export { einsum } from "./tensor/einsum.js";
export { scatterAdd } from "./tensor/indexing.js";
export { concat, stack } from "./tensor/join.js";
export { cholesky, diag, diagPart, triangularSolve, tril } from "./tensor/linalg.js";
export * as linalg from "./tensor/matrix/index.js";
export { math } from "./tensor/math.js";
export { foldKey, type Key, randomKey, splitKey } from "./tensor/random/key.js";
export { where } from "./tensor/select.js";
export type { Shape } from "./tensor/shape.js";
export { argsort, sort } from "./tensor/sort.js";
export * as sparse from "./tensor/sparse/index.js";
export * as special from "./tensor/special/index.js";
export { Tensor } from "./tensor/tensor.js";
export { odeint, type OdeOptions } from "./ode/odeint.js";

// Distributions
export * from "./distributions/combinators/index.js";
export type { Constraint } from "./distributions/constraints/constraint.js";
export * as constraints from "./distributions/constraints/index.js";
export * from "./distributions/continuous/index.js";
export * from "./distributions/discrete/index.js";
export type { Distribution, DistributionLike } from "./distributions/distribution.js";
export * as glm from "./distributions/glm.js";
export { type FeatureGraph, fingerprintShapes, graphFingerprint } from "./distributions/graph-fingerprint.js";
export * as kernels from "./distributions/kernels.js";
export * from "./distributions/multivariate/index.js";
export { CAR, ICAR } from "./distributions/spatial/car.js";
export type { Transform } from "./distributions/transform.js";
export * as transforms from "./distributions/transforms.js";

// Effects and handlers
export { block } from "./handlers/block.js";
export { condition } from "./handlers/condition.js";
export type { Effect, Model, Program, SiteName } from "./handlers/effect.js";
export { deterministic, factor, observe, param, sample } from "./handlers/effects.js";
export { type Clauses, handle } from "./handlers/handle.js";
export { intervene } from "./handlers/intervene.js";
export { lift } from "./handlers/lift.js";
export { logProb } from "./handlers/log-prob.js";
export { perform } from "./handlers/perform.js";
export { plate } from "./handlers/plate.js";
export { replay } from "./handlers/replay.js";
export { run } from "./handlers/run.js";
export { scope } from "./handlers/scope.js";
export { seed } from "./handlers/seed.js";
export { sequence } from "./handlers/sequence.js";
export { substitute } from "./handlers/substitute.js";
export { trace, type Trace } from "./handlers/trace.js";
export { mask, scale } from "./handlers/weights.js";
export { type Reparameterizer, reparameterize } from "./reparam/reparameterize.js";

// Inference
export { calibrate, type CalibrateOptions } from "./infer/calibration/calibrate.js";
export type { Calibration } from "./infer/calibration/calibration.js";
export { vip, type VipOptions, type VipResult } from "./infer/centering/vip.js";
export type { ElpdEstimate } from "./infer/checking/assessment.js";
export { compare, type Comparison, type ComparisonRow } from "./infer/checking/compare.js";
export { loo, waic } from "./infer/checking/elpd.js";
export { influentialObservations, type ObservationInfluence } from "./infer/checking/influential.js";
export { type LikelihoodOptions, logLikelihood } from "./infer/checking/log-likelihood.js";
export { priorPredict } from "./infer/checking/prior-predict.js";
export { type CenteringComparison, type CenteringRow, compareCentering } from "./infer/centering/compare-centering.js";
export { compile, type CompiledDensity } from "./infer/compile.js";
export { collapse } from "./infer/conjugate/collapse.js";
export type { Density } from "./infer/density/density.js";
export { metropolis, type MetropolisOptions } from "./infer/dynamic/metropolis.js";
export { chees, meads } from "./infer/ensemble/index.js";
export type { CheesOptions, MeadsOptions } from "./infer/ensemble/settings.js";
export { enumerate, type EnumerateOptions } from "./infer/exact/enumerate.js";
export type { ExactFit } from "./infer/exact/exact-fit.js";
export { explain, type Explanation } from "./infer/explain.js";
export { firefly, type FireflyOptions } from "./infer/firefly/index.js";
export type { Diagnostics, SummaryRow } from "./infer/fit/contents.js";
export { Fit } from "./infer/fit/fit.js";
export { gibbs, type GibbsOptions } from "./infer/gibbs/gibbs.js";
export type { GibbsUpdate } from "./infer/gibbs/requests.js";
export type { GistOptions, HmcOptions, NutsOptions } from "./infer/mcmc/settings.js";
export { predict } from "./infer/predict.js";
export { gist, hmc, type ModelOptions, nuts } from "./infer/sample-posterior.js";
export type { SgdEnsembleOptions } from "./infer/sgd/settings.js";
export { sgdEnsemble } from "./infer/sgd/sgd-ensemble.js";
export type { SmcOptions } from "./infer/smc/settings.js";
export { smc } from "./infer/smc/smc.js";
export * from "./infer/optimize/index.js";
export * from "./infer/particles/index.js";
export * from "./infer/vi/index.js";
export type { Checkpoint, ResumeOptions } from "./infer/checkpoint/store.js";
