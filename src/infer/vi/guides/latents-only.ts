import type { Effect, Program, SampleEffect } from "../../../handlers/effect.js";
import type { Clauses } from "../../../handlers/handle.js";
import { supportOf } from "../../../handlers/site-density.js";
import { fitValue, valueShapeOf } from "../../../handlers/site-shape.js";
import { variable } from "../../../tensor/apply.js";
import { unwatched } from "../../../tensor/conditions.js";
import type { Tensor } from "../../../tensor/tensor.js";

/** A clause that answers a site with the value that it has, and tells no handler outside. */
export function* consume({ value }: Effect): Program {
  return value!;
}

/** Clauses that send latents to `latent`, and let no other site out but the model's parameters. */
export function latentsOnly(latent: (site: SampleEffect) => Program): Omit<Clauses, "return"> {
  return {
    *sample(site) {
      return site.value ? fitValue(site, site.value) : yield* latent(site);
    },
    observe: consume,
    factor: consume,
    deterministic: consume,
  };
}

/** The value of a latent that the guide leaves out. No site that the guide draws depends on it. */
export function leftOut(site: SampleEffect): Tensor {
  return variable(valueShapeOf(site), `the latent "${site.name}", which the guide leaves out`);
}

/** The value of a latent that will be summed out. Later sites may read it, but only for a rough idea of their priors. */
export function summedOut(site: SampleEffect): Tensor {
  return supportOf(site).low!.broadcastTo(valueShapeOf(site));
}

/** Runs a program whose unused comparisons are no mistake: they are the library's, or only an observation reads them. */
export function* quietly<Result>(program: Program<Effect, Result>): Program<Effect, Result> {
  let step = unwatched(() => program.next());
  while (!step.done) {
    const reply = yield step.value;
    step = unwatched(() => program.next(reply));
  }
  return step.value;
}
