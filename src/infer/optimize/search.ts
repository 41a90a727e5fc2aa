// From a call to the end of its search for a mode, which optimize and laplace share.
import type { Warning } from "../../common/warning.js";
import { foldKey } from "../../tensor/random/key.js";
import { findStarts, type StartRequest } from "../starts.js";
import type { Target } from "../target.js";
import { isModelTarget } from "../model/target.js";
import { axesOf } from "./axes.js";
import type { Call } from "../call.js";
import type { SearchOptions } from "./options.js";
import { findMode, type Summit } from "./find-mode.js";
import { differencedHessian, exactHessian, type NegatedHessian } from "./hessian.js";
import { doubtAbout } from "./verdict.js";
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

export async function searchForMode(
  { options: { maxIterations = 10_000, signal }, key }: Call<SearchOptions>,
  target: Target,
  starts: readonly StartRequest[],
  { jacobian, hessian }: { jacobian: boolean; hessian: boolean },
): Promise<Search> {
  const density = new CountedDensity(target.density);
  const { positions, gradients } = findStarts(target, starts, foldKey(key, "starts"));
  const hessianAt = hessian ? await hessianOf(target, density, jacobian) : undefined;
  const summit = await finish(findMode(density, hessianAt, positions[0], maxIterations), signal);
  const doubt = await finish(doubtAbout(density, summit, axesOf(target)), signal);
  return { summit, doubt, gradients: gradients + density.gradients };
}
