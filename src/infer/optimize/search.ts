// From a call to the end of its search for a mode, which optimize and laplace share.
import { EffigyError } from "../../common/errors.js";
import type { Warning } from "../../common/warning.js";
import { foldKey } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import { findStarts, type StartRequest } from "../starts/starts.js";
import type { Target } from "../target.js";
import { isModelTarget, type ModelTarget } from "../model/target.js";
import { axesOf } from "./axes.js";
import type { Call } from "../call.js";
import type { ModeOptions } from "./options.js";
import { findMode, type Summit } from "./find-mode.js";
import { differencedHessian, exactHessian, type NegatedHessian } from "./hessian.js";
import { coordinatesOnKinks, findKinkedMode, roundedDensity } from "./kinked-mode.js";
import { doubtAbout, doubtAboutCurvature, doubtAboutGap } from "./verdict.js";
import { CountedDensity, finish } from "./work.js";

export interface Search {
  readonly summit: Summit;
  readonly doubt: Warning | undefined;
  /** Each row of a Hessian counts as one. */
  readonly gradients: number;
}

async function hessianOf(target: Target, density: CountedDensity, jacobian: boolean): Promise<NegatedHessian> {
  if (!isModelTarget(target)) return differencedHessian(density);
  const hessianAt = await exactHessian(target, jacobian);
  return (x) => {
    density.gradients += x.length;
    return hessianAt(x);
  };
}

function withGraph(target: Target): ModelTarget {
  if (isModelTarget(target)) return target;
  throw new EffigyError(
    'The option "ties" finds the kinks in the graph of a model, which a density of your own and a model that reads its ' +
      "latents in JavaScript do not have. Pass a model that branches with where or cond.",
  );
}

export async function searchForMode(
  { options: { maxIterations = 10_000, signal, ties }, key }: Call<ModeOptions>,
  target: Target,
  starts: readonly StartRequest[],
  { jacobian, hessian, mayBeKink }: { jacobian: boolean; hessian: boolean; mayBeKink?: boolean },
): Promise<Search> {
  const density = new CountedDensity(target.density);
  const { positions, gradients } = findStarts(target, starts, foldKey(key, "starts"));
  const rounded = ties && (await roundedDensity(withGraph(target), { jacobian, hessian }));
  if (rounded) {
    const rng = Rng.from(foldKey(key, "ties").words);
    const found = await finish(findKinkedMode(density, rounded, positions[0], maxIterations, rng), signal);
    const [onKinks, axes] = [coordinatesOnKinks(rounded, found), axesOf(target)];
    const doubt =
      (mayBeKink ? undefined : doubtAboutCurvature(onKinks, axes)) ??
      (await finish(doubtAbout(rounded.density, found, axes), signal)) ??
      doubtAboutGap(found, onKinks, axes);
    const summit = { ...found, value: density.value(found.position) };
    return { summit, doubt, gradients: gradients + density.gradients + rounded.density.gradients };
  }
  const hessianAt = hessian ? await hessianOf(target, density, jacobian) : undefined;
  const summit = await finish(findMode(density, hessianAt, positions[0], maxIterations), signal);
  const doubt = await finish(doubtAbout(density, summit, axesOf(target)), signal);
  return { summit, doubt, gradients: gradients + density.gradients };
}
