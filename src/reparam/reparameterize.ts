import { describeValue, EffigyError, withContext } from "../common/errors.js";
import { suggestName } from "../common/names.js";
import { findViolation } from "../distributions/constraints/constraint.js";
import { unitInterval } from "../distributions/constraints/interval.js";
import { entriesOf } from "../handlers/by-name.js";
import type { Effect, Program, SampleEffect, SiteName, Submodel } from "../handlers/effect.js";
import { type Clauses, handle } from "../handlers/handle.js";
import { perform } from "../handlers/perform.js";
import { checkSite } from "../handlers/site-density.js";
import { SiteNames } from "../handlers/site-names.js";
import { valueShapeOf } from "../handlers/site-shape.js";
import { lookUp } from "../handlers/step-names.js";
import { scalar, uniformValue } from "../tensor/apply.js";
import { unwatched } from "../tensor/conditions.js";
import { isList, tensor, type TensorLike } from "../tensor/convert.js";
import { formatShape, sameShape } from "../tensor/shape.js";
import { Tensor } from "../tensor/tensor.js";
import { unanchored } from "./centering.js";
import { partlyCentered } from "./forms.js";
import { throughInverseCdf } from "./inverse-cdf.js";
import type { Reparameterizer } from "./reparameterizer.js";
import { throughTransform } from "./transformed.js";

export type { Reparameterizer };

/** A centering weight from 0 (non-centered) to 1 (centered) for the site or each element, a name, or your own. */
export type Reparameterization =
  TensorLike | "centered" | "noncentered" | "transformed" | "inverseCdf" | Reparameterizer;

/** One for every site that it applies to, or one for each of some sites. */
export type ReparamConfig<Name extends string = string> =
  Reparameterization | { readonly [Site in Name]?: Reparameterization };

const byName = new Map<string, Reparameterizer>([
  ["centered", partlyCentered(unanchored(scalar(1)))],
  ["noncentered", partlyCentered(unanchored(scalar(0)))],
  ["transformed", throughTransform],
  ["inverseCdf", throughInverseCdf],
]);

function isOneChoice(config: unknown): config is Reparameterization {
  return (
    typeof config !== "object" ||
    config instanceof Tensor ||
    isList(config) ||
    typeof (config as Reparameterizer | null)?.rewrite === "function"
  );
}

function resolve(choice: Reparameterization): Reparameterizer {
  if (typeof choice === "string") {
    if (byName.has(choice)) return byName.get(choice)!;
    throw new EffigyError(
      `There is no reparameterization ${describeValue(choice)}. ${suggestName(choice, byName.keys())}`,
    );
  }
  if (typeof (choice as Reparameterizer)?.rewrite === "function") return choice as Reparameterizer;
  const weights = tensor(choice as TensorLike);
  const violation = unwatched(() => findViolation(unitInterval, weights));
  if (violation) throw new EffigyError(`A centering weight must be from 0 to 1, but ${violation}.`);
  return partlyCentered(unanchored(weights));
}

/** A weighted density is not the same in other variables, since the Jacobian is not weighted. A subsample's scale is. */
function isReweighted({ mask, scale, plates }: SampleEffect): boolean {
  const subsampling = plates.reduceRight((factor, { size, subsample }) => factor * (size / (subsample ?? size)), 1);
  return mask !== undefined || (scale !== undefined && uniformValue(scale) !== subsampling);
}

function* rewritten(site: SampleEffect, reparameterizer: Reparameterizer): Program {
  const context = `Site "${site.name}"`;
  withContext(context, () => unwatched(() => checkSite(site)));
  const value = tensor(yield* reparameterizer.rewrite(site));
  // A plate outside this handler adds leading axes that the site does not show yet.
  if (!sameShape(value.shape.slice(Math.max(value.rank - valueShapeOf(site).length, 0)), valueShapeOf(site))) {
    const shapes = `${formatShape(value.shape)} for a site of shape ${formatShape(valueShapeOf(site))}`;
    throw new EffigyError(
      `${context}: its reparameterizer returned shape ${shapes}. Give the new site the old one's shape.`,
    );
  }
  return yield* perform({
    kind: "deterministic",
    name: site.name,
    plates: site.plates,
    oneBased: site.oneBased,
    value,
    reparameterized: true,
  });
}

function clausesFor<Result>(config: ReparamConfig): Clauses<Result> {
  const shared = isOneChoice(config) ? withContext("reparameterize", () => resolve(config)) : undefined;
  const entries = shared ? [] : entriesOf<Reparameterization>("reparameterize", config as object);
  const named = new Map(
    entries.map(([name, choice]) => [name, withContext(`reparameterize, for "${name}"`, () => resolve(choice))]),
  );
  const seen = new SiteNames();
  return {
    otherwise(site) {
      seen.add(site);
      const chosen = shared ?? lookUp(named, site.name)?.entry;
      if (site.kind !== "sample" || !chosen || (site.value && shared)) return perform(site);
      if (site.value)
        throw new EffigyError(`reparameterize names "${site.name}", which already has a value. Leave it out.`);
      const applies = !isReweighted(site) && (chosen.applies?.(site) ?? true);
      if (shared) return applies && !site.auxiliary ? rewritten(site, chosen) : perform(site);
      if (applies) return rewritten(site, chosen);
      const what = isReweighted(site)
        ? "a masked or scaled site"
        : `${site.dist.name}${site.constraint ? " with this constraint" : ""}`;
      throw new EffigyError(
        `Site "${site.name}": the reparameterization given does not apply to ${what}. Choose another, or leave the site out.`,
      );
    },
    *return(result) {
      seen.checkKnown("reparameterize", seen.withSteps(named.keys()), ["sample"]);
      return result;
    },
  };
}

/**
 * Expresses latents through other variables that are easier to sample. The distribution of the model does not
 * change: each rewritten site `x` becomes a deterministic function of a new site, which the built-in
 * reparameterizations name `x_base`. A function in place of `config` is called afresh for each run.
 */
export function reparameterize<Args extends unknown[], Yielded extends Effect, Result>(
  model: Submodel<Args, Yielded, Result>,
  config: NoInfer<ReparamConfig<SiteName<Yielded, "sample">> | (() => ReparamConfig<SiteName<Yielded, "sample">>)>,
): Submodel<Args, Yielded | SampleEffect<`${SiteName<Yielded, "sample">}_base`>, Result> {
  if (typeof config !== "function") clausesFor(config);
  return handle(model, () => clausesFor<Result>(typeof config === "function" ? config() : config));
}
