// Puts the parts of a run together: the problem, its compiled objective, and an optimizer.
import { EffigyError } from "../../common/errors.js";
import { suggestName } from "../../common/names.js";
import type { Warning } from "../../common/warning.js";
import type { Model } from "../../handlers/effect.js";
import { foldKey, randomKey } from "../../tensor/random/key.js";
import { count } from "../fit/phrases.js";
import { traceModel } from "../model/traced-model.js";
import { Ascent } from "./ascent.js";
import { diagnoseDraw } from "./diagnose.js";
import { CompiledEstimator, type Estimator } from "./estimator.js";
import { withIndices } from "./guides/coverage.js";
import { buildObjective, type Objective } from "./objective.js";
import { Adam, AdviRule, type Optimizer, SelfTuningAdam } from "./optimizers.js";
import { poseProblem } from "./problem.js";
import type { Settings } from "./settings.js";
import { searchStepSize } from "./step-size-search.js";
import type { Training } from "./svi-fit.js";

export interface Session<Data> {
  readonly objective: Objective;
  readonly ascent: Ascent;
  /** The record of the steps so far, with the parameters at `position`. */
  outcome(position: Float64Array, converged: boolean, warnings: readonly Warning[]): Training<Data>;
}

function optimizerFor<Data>(
  { optimizer, learningRate }: Settings<Data>,
  estimator: Estimator,
  start: Float64Array,
): Optimizer {
  if (optimizer === "advi")
    return new AdviRule(start.length, (learningRate as number | undefined) ?? searchStepSize(estimator, start));
  return learningRate === undefined ? new SelfTuningAdam(start) : new Adam(start.length, learningRate);
}

/** Leaving out the draws that fail biases the fit, if they are more than a few. */
function skippedSteps({ skipped, steps, firstFault }: Ascent): Warning[] {
  if (skipped <= 0.01 * steps) return [];
  const message = `${skipped.toLocaleString("en-US")} of ${count(steps, "step")} were skipped, which may bias the fit. At the first, ${firstFault}`;
  return [{ code: "skipped-steps", message, variables: [] }];
}

export async function startSession<Data>(
  model: Model<Data>,
  data: Data,
  settings: Settings<Data>,
): Promise<Session<Data>> {
  const { backend, signal, clipNorm } = settings;
  signal?.throwIfAborted();
  const key = randomKey(settings.seed);
  const problem = await poseProblem(model, data, settings);
  const objective = buildObjective(problem, settings, foldKey(key, "objective"));
  const { parameters, minibatches, joint } = objective;
  if (joint.traced.sites.every(({ effect }) => effect.kind === "observe" || effect.kind === "factor"))
    throw new EffigyError("The model has nothing to infer: it has no sample, param or deterministic site.");
  if (settings.weighted && minibatches.length > 0) {
    throw new EffigyError(
      "An importance-weighted bound needs every observation in every step. Remove importanceDraws, or the plate's subsample.",
    );
  }
  // A minibatch is unknown when it is traced, so only this shows a bad row before the training is spent.
  if (minibatches.length > 0)
    traceModel(
      withIndices(() => model(data), "all"),
      undefined,
    );
  const stray = [...problem.init.keys()].find((name) => !parameters.byName.has(name));
  if (stray !== undefined) {
    const latents = typeof settings.guide === "string" ? joint.traced.latents.map(({ effect }) => effect.name) : [];
    const hint = suggestName(stray, [...parameters.byName.keys(), ...latents, ...(problem.centering?.keys() ?? [])]);
    throw new EffigyError(`init names "${stray}", which is not a parameter of the guide or the model. ${hint}`);
  }
  const start = parameters.unconstrain(problem.init);
  const executable = await backend.compile(objective.graph);
  const estimator = new CompiledEstimator(objective, executable, settings, foldKey(key, "steps"));
  const optimizer = optimizerFor(settings, estimator, start);
  const searching = estimator.evaluations;
  const ascent = new Ascent({
    start,
    estimator,
    optimizer,
    clipNorm,
    diagnose: () => diagnoseDraw(objective, executable),
  });
  signal?.throwIfAborted();
  return {
    objective,
    ascent,
    outcome: (position, converged, warnings) => ({
      ...{ problem, converged, backend },
      params: parameters.constrain(position),
      elbo: ascent.curve.slice(),
      gradients: { tuning: problem.gradients + searching, warmup: 0, sampling: estimator.evaluations - searching },
      warnings: [...skippedSteps(ascent), ...warnings],
    }),
  };
}
