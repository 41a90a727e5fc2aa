import { EffigyError } from "../../common/errors.js";
import { checkOptions } from "../../common/options.js";
import { isList, type TensorLike } from "../../tensor/convert.js";
import { isForeignTensor } from "../../tensor/foreign.js";
import { Tensor } from "../../tensor/tensor.js";
import type { Constraint } from "../constraints/constraint.js";

/** Probabilities, given as they are or by name, or log odds. */
export type ProbsOrLogits =
  | TensorLike
  | { readonly probs: TensorLike; readonly logits?: undefined }
  | { readonly logits: TensorLike; readonly probs?: undefined };

/**
 * Reads a parameter that has several forms, such as `p`, `{ probs: p }` and `{ logits: x }`, into an argument of
 * `Family`. A bare value has the first of the forms in `domains`.
 */
export function namedParameter(
  family: string,
  given: unknown,
  domains: Record<string, Constraint>,
): Record<string, readonly [TensorLike, Constraint]> {
  const forms = Object.keys(domains);
  const bare =
    typeof given !== "object" || !given || given instanceof Tensor || isList(given) || isForeignTensor(given);
  if (bare) return { [forms[0]]: [given as TensorLike, domains[forms[0]]] };
  checkOptions(family, given, forms);
  const named = Object.entries(given).filter(([, value]) => value !== undefined);
  if (named.length !== 1) {
    throw new EffigyError(
      `${family} takes exactly one of ${forms.join(" and ")}, but got ${named.length === 0 ? "neither" : "both"}.`,
    );
  }
  const [[form, value]] = named;
  return { [form]: [value, domains[form]] };
}
