import { withContext } from "../common/errors.js";
import { asFamily } from "../distributions/custom.js";
import type { DistributionLike } from "../distributions/distribution.js";
import { entriesOf, handleNamed } from "./by-name.js";
import type { Effect, ParamEffect, Program, SampleEffect, SiteName, Submodel } from "./effect.js";
import { handle } from "./handle.js";
import { perform } from "./perform.js";

type Lifted<Yielded extends Effect> = Yielded | SampleEffect<SiteName<Yielded, "param">>;

function asLatent({ name, init, constraint }: ParamEffect, prior: DistributionLike): Program {
  const dist = withContext(`The prior of "${name}"`, () => asFamily(prior));
  const shape = init.shape.slice(0, Math.max(init.rank - dist.eventShape.length, 0));
  // A parameter is shared by all the elements of a plate, so the latent is outside it.
  return perform({
    kind: "sample",
    name,
    plates: [],
    dist,
    shape,
    constraint: constraint === dist.support ? undefined : constraint,
  });
}

/** Turns parameters into latents of the same shape and constraint: all with one prior, or some by name. */
export function lift<Args extends unknown[], Yielded extends Effect, Result>(
  model: Submodel<Args, Yielded, Result>,
  priors: DistributionLike | NoInfer<{ readonly [Name in SiteName<Yielded, "param">]?: DistributionLike }>,
): Submodel<Args, Lifted<Yielded>, Result> {
  const common = priors as DistributionLike;
  if (typeof common?.logProb === "function") return handle(model, { param: (site) => asLatent(site, common) });
  const byName = new Map(entriesOf<DistributionLike>("lift", priors));
  return handleNamed(model, { owner: "lift", kinds: ["param"], byName }, asLatent);
}
