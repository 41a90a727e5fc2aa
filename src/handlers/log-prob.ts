import { EffigyError, withContext } from "../common/errors.js";
import { nearestName } from "../common/names.js";
import { scalar } from "../tensor/apply.js";
import { unwatched } from "../tensor/conditions.js";
import type { Tensor } from "../tensor/tensor.js";
import { keepCourse } from "./boundary.js";
import { readValues, type SiteValues } from "./by-name.js";
import type { Effect, FactorEffect, RandomEffect, Submodel } from "./effect.js";
import { handle } from "./handle.js";
import { perform } from "./perform.js";
import { checkSite, logDensityOf } from "./site-density.js";
import { SiteNames } from "./site-names.js";
import { fitValue } from "./site-shape.js";
import { valueFor } from "./step-names.js";
import { isWeighted } from "./weights.js";

/**
 * Makes a model whose result is the joint log density at `values`, constants included and with no Jacobian. Its
 * sites stop here, so it can be called inside another model without being counted twice.
 */
export function logProb<Args extends unknown[], Yielded extends Effect>(
  model: Submodel<Args, Yielded, unknown>,
  values: NoInfer<SiteValues<Yielded, "sample" | "observe" | "param" | "deterministic">>,
): Submodel<Args, Extract<Yielded, { kind: "param" | "plate" }>, Tensor> {
  const given = readValues("logProb", values);

  function withValue(site: RandomEffect): RandomEffect & { value: Tensor } {
    const value = valueFor(given, site.name) ?? site.value;
    if (value) return { ...site, value };
    const near = nearestName(site.name, given.keys());
    throw new EffigyError(
      `logProb needs a value for it${near ? `, and has one only for "${near}"` : ""}. Add "${site.name}" to the values.`,
    );
  }

  return handle(model, () => {
    const seen = new SiteNames();
    let total = scalar(0);
    function score(effect: RandomEffect | FactorEffect): Tensor {
      // Without a value, a collapsed site stays integrated out. No other term reads what it is answered with.
      if (effect.kind === "sample" && effect.collapsed && !effect.value && !given.has(effect.name))
        return effect.dist.mean;
      const site = effect.kind === "factor" ? effect : withValue(effect);
      const value = fitValue(site, site.value);
      // Past a value outside its support, later sites may well have invalid parameters. The answer is known.
      if (total.isConcrete && total.item() === -Infinity) return value;
      if (site.kind !== "factor") checkSite(site);
      total = total.add(logDensityOf(site, value));
      return value;
    }
    return {
      // No site of a sequence gets out, so to the methods outside there is none.
      boundary: keepCourse,
      *otherwise(effect: Effect) {
        seen.add(effect);
        if (isWeighted(effect)) return withContext(`Site "${effect.name}"`, () => unwatched(() => score(effect)));
        // A draw from a fit holds its deterministic sites too. They are recomputed.
        if (effect.kind === "deterministic") return effect.value;
        return yield* perform(
          effect.kind === "param" ? { ...effect, value: valueFor(given, effect.name) ?? effect.value } : effect,
        );
      },
      *return() {
        seen.checkKnown("logProb", seen.withSteps(given.keys()), ["sample", "observe", "param", "deterministic"]);
        seen.checkRows("logProb", given);
        return total;
      },
    };
  }) as Submodel<Args, Extract<Yielded, { kind: "param" | "plate" }>, Tensor>;
}
