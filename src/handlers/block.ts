import { EffigyError, withContext } from "../common/errors.js";
import { checkOptions } from "../common/options.js";
import { unwatched } from "../tensor/conditions.js";
import type { Effect, SiteName, Submodel } from "./effect.js";
import { handle, requestKey } from "./handle.js";
import { perform } from "./perform.js";
import { defaultValue, describeEffect, keyLabel, needsKey } from "./site-default.js";
import { SiteNames } from "./site-names.js";
import { wholeName } from "./step-names.js";

/** Some sites: by name, or by a test. */
type Selection<Yielded extends Effect> = readonly SiteName<Yielded>[] | ((site: Effect) => boolean);

const kinds = ["sample", "observe", "factor", "deterministic", "param"] as const;

/**
 * Hides sites from the handlers outside, which neither see nor score them; a hidden latent is simply drawn. By
 * default it hides all. Pass the ones to hide, or `{ expose }` with the ones to leave.
 */
export function block<Args extends unknown[], Yielded extends Effect, Result>(
  model: Submodel<Args, Yielded, Result>,
  which: NoInfer<Selection<Yielded> | { hide?: Selection<Yielded>; expose?: Selection<Yielded> }> = {},
): Submodel<Args, Yielded, Result> {
  const options = (Array.isArray(which) || typeof which === "function" ? { hide: which } : which) as {
    hide?: Selection<Effect>;
    expose?: Selection<Effect>;
  };
  checkOptions("block", options, ["hide", "expose"]);
  const { hide, expose } = options;
  const selection = hide ?? expose ?? [];
  if ((hide && expose) || !(Array.isArray(selection) || typeof selection === "function")) {
    throw new EffigyError('block takes either hide or expose, as an array of names or a test: { hide: ["x"] }.');
  }
  const names = new Set(typeof selection === "function" ? [] : selection);
  const isSelected =
    typeof selection === "function"
      ? selection
      : (site: Effect): boolean => names.has(site.name) || names.has(wholeName(site.name));

  return handle(model, () => {
    const seen = new SiteNames();
    return {
      *otherwise(effect: Effect) {
        seen.add(effect);
        if (effect.kind === "plate" || Boolean(isSelected(effect)) !== Boolean(hide)) return yield* perform(effect);
        const own = "key" in effect ? effect.key : undefined;
        const key = needsKey(effect) ? (own ?? (yield* requestKey(keyLabel(effect)))) : undefined;
        return withContext(describeEffect(effect), () => unwatched(() => defaultValue(effect, () => key!)));
      },
      *return(result: Result) {
        seen.checkKnown("block", seen.withSteps(names), kinds);
        return result;
      },
    };
  });
}
