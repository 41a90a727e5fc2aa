// Some pictures need the model and its data, or what a saved fit kept of them.
import { EffigyError } from "../common/errors.js";
import type { Model } from "../handlers/effect.js";
import { assess } from "../infer/checking/assess.js";
import type { Assessment } from "../infer/checking/assessment.js";
import type { Fit } from "../infer/fit/fit.js";
import { checkFunction } from "../common/options.js";

/** The model that was fitted. A fit that was saved with its model and data needs neither. */
export interface ModelOptions<Data = unknown> {
  readonly model?: Model<Data>;
  readonly data?: Data;
}

export async function assessmentOf<Data>(
  fit: Fit,
  { model, data }: ModelOptions<Data>,
): Promise<Assessment | undefined> {
  checkFunction("model", model);
  if (model !== undefined) return assess(model, fit, data as Data);
  if (data !== undefined) throw new EffigyError('The option "data" needs the option "model".');
  return fit.contents.assessment;
}

/** One part of the assessment, or an error that says why it is lacking. */
export async function requirePart<Data, Part>(
  owner: string,
  fit: Fit,
  options: ModelOptions<Data>,
  partOf: (assessment: Assessment) => Part | undefined,
): Promise<Part> {
  const assessment = await assessmentOf(fit, options);
  if (assessment === undefined) {
    throw new EffigyError(`${owner} needs the model and its data. Write ${owner}(fit, { model, data }).`);
  }
  const part = partOf(assessment);
  if (part !== undefined) return part;
  throw new EffigyError(
    `${owner} has nothing to draw. ${assessment.omitted.join(" ") || "The model observes nothing."}`,
  );
}
