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
import { differencedRows, exactRows, type HessianRow } from "./hessian.js";
import { doubtAbout } from "./verdict.js";
import { CountedDensity, finish } from "./work.js";

export interface Search {
  readonly summit: Summit;
  readonly doubt: Warning | undefined;
  /** A Hessian-vector product counts as one. */
  readonly gradients: number;
}

async function hessianRows(target: Target, density: CountedDensity, jacobian: boolean): Promise<HessianRow> {
  if (!isModelTarget(target)) return differencedRows(density);
  const rowAt = await exactRows(target, jacobian);
  return (x, axis, row) => {
    density.gradients++;
    rowAt(x, axis, row);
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
  const rowAt = hessian ? await hessianRows(target, density, jacobian) : undefined;
  const summit = await finish(findMode(density, rowAt, positions[0], maxIterations), signal);
  const doubt = await finish(doubtAbout(density, summit, axesOf(target)), signal);
  return { summit, doubt, gradients: gradients + density.gradients };
}
