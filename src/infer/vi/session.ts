// Puts the parts of a run together: the problem, its compiled objective, and an optimizer.
import { compiling } from "../../common/compiling.js";
import type { Backend } from "../../backends/backend.js";
import { EffigyError } from "../../common/errors.js";
import { suggestName } from "../../common/names.js";
import type { Warning } from "../../common/warning.js";
import type { Model } from "../../handlers/effect.js";
import { start as startModel } from "../../handlers/perform.js";
import { foldKey, randomKey } from "../../tensor/random/key.js";
import { traceModel } from "../model/traced-model.js";
import { type Ascent, HostAscent } from "./ascent.js";
import { DeviceAscent } from "./device-ascent.js";
import { Estimator } from "./estimator.js";
import { withIndices } from "./guides/coverage.js";
import { compileRule, HostOptimizer } from "./host-optimizer.js";
import { buildObjective, type Objective } from "./objective.js";
import { adam, adviRule, firstRate, type Optimizer, selfTuningAdam } from "./optimizers.js";
import type { ParameterSpace } from "./parameters.js";
import { poseProblem } from "./problem.js";
import { roundingShift, roundingWarnings } from "./rounding.js";
import type { Settings } from "./settings.js";
import { searchStepSize } from "./step-size-search.js";
import type { Training } from "./svi-fit.js";

export interface Session<Data> {
  readonly objective: Objective;
  readonly estimator: Estimator;
  /** The caller's to dispose. */
  readonly ascent: Ascent;
  /** The record of the steps so far, with the parameters at `position`. */
  outcome(position: Float64Array, converged: boolean, warnings: readonly Warning[]): Promise<Training<Data>>;
}

const nothingSketched: Warning = {
  code: "nothing-sketched",
  message:
    'The option "sketchActivations" found no activations to sketch, so the gradients were exact. It applies where a ' +
    "batch of hidden units, or a minibatch, is multiplied by a learnt matrix outside scan. Leave it out.",
  variables: [],
};

/** A step that suits a statistical parameter is larger than a network's weights are, and would switch its units off. */
function stepUnits({ dim, byName }: ParameterSpace): Float64Array {
  const units = new Float64Array(dim).fill(1);
  for (const { effect, offset, free } of byName.values())
    if (effect.inNetwork) units.fill(0.1, offset, offset + free.size);
  return units;
}

async function optimizerFor<Data>(
  settings: Settings<Data>,
  parameters: ParameterSpace,
  estimator: Estimator,
  start: Float64Array,
): Promise<Optimizer> {
  const { optimizer, learningRate: rate, clipNorm, backend } = settings;
  if (optimizer === "advi")
    return { rule: adviRule, rate: rate ?? (await searchStepSize(estimator, start, backend)), clipNorm };
  return rate === undefined
    ? { rule: selfTuningAdam(stepUnits(parameters)), rate: firstRate, clipNorm }
    : { rule: adam, rate, clipNorm };
}

async function startAscent(
  start: Float64Array,
  estimator: Estimator,
  optimizer: Optimizer,
  backend: Backend,
): Promise<Ascent> {
  if (backend.isDevice && start.length > 0) return DeviceAscent.start(start, estimator, optimizer, backend);
  const executable = await compileRule(optimizer.rule, start.length, backend);
  return new HostAscent(start, estimator, new HostOptimizer(optimizer, executable, start));
}

export async function startSession<Data>(
  model: Model<Data>,
  data: Data,
  settings: Settings<Data>,
): Promise<Session<Data>> {
  const { backend, signal } = settings;
  signal?.throwIfAborted();
  const key = randomKey(settings.seed);
  const problem = await poseProblem(model, data, settings);
  const objective = compiling(() => buildObjective(problem, settings, foldKey(key, "objective")));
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
      withIndices(() => startModel(model, [data]), "all"),
      undefined,
    );
  const stray = [...problem.init.keys()].find((name) => !parameters.byName.has(name));
  if (stray !== undefined) {
    const latents = typeof settings.guide === "string" ? joint.traced.latents.map(({ effect }) => effect.name) : [];
    const hint = suggestName(stray, [...parameters.byName.keys(), ...latents, ...(problem.centering?.keys() ?? [])]);
    throw new EffigyError(`init names "${stray}", which is not a parameter of the guide or the model. ${hint}`);
  }
  const start = parameters.unconstrain(problem.init);
  const estimator = await Estimator.compile(objective, settings, backend, foldKey(key, "steps"));
  const optimizer = await optimizerFor(settings, parameters, estimator, start);
  const searching = estimator.feeder.draws;
  const shiftAtStart = await roundingShift(estimator, start, backend);
  signal?.throwIfAborted();
  const ascent = await startAscent(start, estimator, optimizer, backend);
  return {
    ...{ objective, estimator, ascent },
    outcome: async (position, converged, warnings) => ({
      ...{ problem, converged, backend },
      params: parameters.constrain(position),
      elbo: ascent.course.curve.slice(),
      gradients: { tuning: problem.gradients + searching, warmup: 0, sampling: estimator.feeder.draws - searching },
      warnings: [
        ...ascent.course.warnings,
        ...roundingWarnings(backend, shiftAtStart, await roundingShift(estimator, position, backend)),
        ...(settings.sketchActivations && estimator.graph.sketched === 0 ? [nothingSketched] : []),
        ...warnings,
      ],
    }),
  };
}
