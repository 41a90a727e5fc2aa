// New data may list their groups in another order than the fitted data did, or only some of them.
import { EffigyError } from "../../common/errors.js";
import { suggestName } from "../../common/names.js";
import { tensor } from "../../tensor/convert.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { SiteDraws } from "../fit/site-draws.js";

type Labels = SiteDraws["labels"];

function sameList(a: readonly string[], b: readonly string[]): boolean {
  return a === b || (a.length === b.length && a.every((label, i) => label === b[i]));
}

/** Whether some axis has labels in both, and not the same. */
export function labelsDiffer(fitted: Labels, wanted: Labels): boolean {
  return wanted?.some((labels, axis) => labels && fitted?.[axis] && !sameList(labels, fitted[axis])) ?? false;
}

/** A fitted value with its elements picked by label, so that no group gets another's. */
export function byLabel(value: Tensor, fitted: Labels, wanted: Labels): Tensor {
  return (wanted ?? []).reduce((picked, labels, axis) => {
    const known = fitted?.[axis];
    if (!labels || !known) return picked;
    const places = new Map(known.map((label, i) => [label, i]));
    const stranger = labels.find((label) => !places.has(label));
    if (stranger === undefined) return picked.gather(tensor(labels.map((label) => places.get(label)!)), axis);
    throw new EffigyError(
      `The fit has no value for the label "${stranger}". ${suggestName(stranger, known)} ` +
        "To predict for new groups, give them a site of another name.",
    );
  }, value);
}
