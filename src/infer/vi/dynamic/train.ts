// `svi` for a model or a guide that reads latents in JavaScript.
import { EffigyError } from "../../../common/errors.js";
import { listNames, suggestName } from "../../../common/names.js";
import type { Warning } from "../../../common/warning.js";
import type { Model } from "../../../handlers/effect.js";
import { start } from "../../../handlers/perform.js";
import { foldKey, randomKey } from "../../../tensor/random/key.js";
import { isWanted, orderOf } from "../../dynamic/layout.js";
import { dynamicNotice } from "../../dynamic/notice.js";
import { surveyModel } from "../../dynamic/survey.js";
import { refuseDevice } from "../../dynamic/target.js";
import { withIndices } from "../guides/coverage.js";
import { compileRule } from "../host-optimizer.js";
import { adam, firstRate, type Optimizer, selfTuningAdam } from "../optimizers.js";
import type { Settings, SviOptions } from "../settings.js";
import type { Training } from "../svi-fit.js";
import { notConverged, train } from "../train.js";
import { GrowingAscent } from "./ascent.js";
import { drawEagerly } from "./draws.js";
import { type DynamicProblem, TapeEstimator } from "./estimator.js";
import { growingGuide } from "./guide.js";
import { GrowingParameters } from "./parameters.js";

/** A step costs far more than a compiled one, and the score function is noisy. */
const defaults = { steps: 5000, tolerance: 0.1 };
/** Choices wait this long for the other parameters. A branch judged before it is fitted would lose, and never be fitted. */
const patience = 100;
const blockLength = 8;

function refuseOptions<Data>(
  given: SviOptions<Data>,
  { guide, guideOptions, backend, ...settings }: Settings<Data>,
): void {
  refuseDevice(backend);
  const { initScale, ...others } = guideOptions;
  const unsupported = {
    [`The guide "${String(guide)}"`]: typeof guide === "string" && guide !== "meanField",
    "A guideOptions other than one initScale": typeof initScale === "object" || Object.keys(others).length > 0,
    'The optimizer "advi"': settings.optimizer === "advi",
    'The option "reparam"': !["auto", "none"].includes(settings.reparam),
    'The option "importanceDraws"': settings.weighted,
    'The option "analyticKl"': given.analyticKl === true,
    'The option "sketchActivations"': settings.sketchActivations !== undefined,
    'The option "loss"': settings.loss !== undefined,
  };
  const found = Object.keys(unsupported).find((what) => unsupported[what]);
  if (found === undefined) return;
  throw new EffigyError(
    `${found} needs a model that can be traced, and this one reads latents in JavaScript. Leave it out, or write the ` +
      "model with where, cond, gather and scan.",
  );
}

function automaticProblem<Data>(
  model: Model<Data>,
  data: Data,
  { staging, init, guideOptions }: Settings<Data>,
  discrete: Set<string>,
): DynamicProblem<Data> {
  const survey = surveyModel(
    withIndices(() => start(model, [data]), "all"),
    undefined,
  );
  const order = orderOf(survey, isWanted({ staging }));
  const initScale = guideOptions.initScale as number | undefined;
  const guide = growingGuide(model, { init, initScale, discrete, isForecast: (name) => order.isForecast(name) });
  return { model, guide, data, staging, include: (name) => order.isForecast(name) && !!order.informed.add(name) };
}

function guideWarnings<Data>({ read, used }: TapeEstimator<Data>): Warning[] {
  const scoring = read.size > 0 ? `, and ${listNames(read)} must have score-function gradients, which are noisy` : "";
  const variables = [...used].flatMap(([name, isUsed]) => (isUsed ? [] : name));
  const message = `The guide draws ${listNames(variables)}, which the model never asked for. Check the names, or mark them { auxiliary: true }.`;
  return [
    dynamicNotice(`it runs eagerly at every step${scoring}`),
    ...(variables.length > 0 ? [{ code: "unused-guide-site", message, variables }] : []),
  ];
}

export async function trainDynamic<Data>(
  model: Model<Data>,
  data: Data,
  given: SviOptions<Data>,
  settings: Settings<Data>,
): Promise<Training<Data>> {
  refuseOptions(given, settings);
  const { guide, staging, init, learningRate, clipNorm, backend, signal } = settings;
  const { steps = defaults.steps, tolerance = defaults.tolerance, onProgress } = given;
  const discrete = new Set<string>();
  const problem =
    typeof guide === "string" ? automaticProblem(model, data, settings, discrete) : { model, guide, data, staging };
  const parameters = new GrowingParameters(init);
  const key = foldKey(randomKey(settings.seed), "steps");
  const estimator = new TapeEstimator(problem, parameters, settings.drawsPerStep, key);
  const optimizer = (size: number): Optimizer =>
    learningRate === undefined
      ? { rule: selfTuningAdam(new Float64Array(size).fill(1)), rate: firstRate }
      : { rule: adam, rate: learningRate };
  const ascent = new GrowingAscent(estimator, parameters, {
    ...{ optimizer, clipNorm, rule: await compileRule(optimizer(0).rule, blockLength, backend) },
    waits: (name, step) =>
      step < Math.min(patience, steps / 4) && discrete.has(name) && discrete.size < parameters.byName.size,
  });
  estimator.estimate(ascent.position);
  const { position, change, converged } = await train(ascent, estimator, {
    ...{ steps, tolerance, signal, onProgress, wanders: false },
    stopEarly: given.steps === undefined || given.tolerance !== undefined,
    // Most of the parameters may belong to sites that are seldom there.
    freedom: Math.max(1, parameters.dim / 2),
  });

  const known = [...parameters.byName.keys(), ...(typeof guide === "string" ? estimator.used.keys() : [])];
  const stray = [...init.keys()].filter((name) => !known.includes(name));
  if (stray.length > 0 && stray.length === init.size)
    throw new EffigyError(`init names "${stray[0]}", which training never met. ${suggestName(stray[0], known)}`);
  const unmet = {
    code: "unused-init",
    message: `init names ${listNames(stray)}, which training never met.`,
    variables: stray,
  };
  return {
    problem: { ...problem, init, hidden: new Set(), centering: undefined, gradients: 0, warnings: [] },
    params: new Map([...init].filter(([name]) => stray.includes(name)).concat([...parameters.values(position)])),
    elbo: ascent.course.curve.slice(),
    gradients: { tuning: 0, warmup: 0, sampling: estimator.draws },
    warnings: [
      ...guideWarnings(estimator),
      ...(stray.length > 0 ? [unmet] : []),
      ...ascent.course.warnings,
      ...(converged || steps === 0 ? [] : [notConverged(ascent.steps, change, tolerance, false)]),
    ],
    ...{ converged, backend, draw: drawEagerly },
  };
}
