// The two things that a sweep does with a conjugate latent: integrate it out, and draw it exactly.
import { batchShapeOf } from "../../handlers/site-shape.js";
import { scalar } from "../../tensor/apply.js";
import { foldKey } from "../../tensor/random/key.js";
import type { Tensor } from "../../tensor/tensor.js";
import { type Conjugate, sitesOf } from "../conjugate/conjugacy.js";
import type { Belief } from "../conjugate/pairs.js";
import { type Evidence, evidenceOf } from "../conjugate/rows.js";
import type { TracedSite } from "../model/traced-model.js";
import { compileOnState, freshKey, type Joint, store, type Update } from "./update.js";

export function evidenceAbout({ uses }: Conjugate): Evidence {
  return evidenceOf(
    uses,
    uses.map(({ site }) => site.value),
  );
}

/** `term` stands for the latent's own term and those of its uses. */
export function integrate(conjugate: Conjugate): { posterior: Belief; term: Tensor } {
  if (conjugate.uses.length === 0) return { posterior: conjugate.prior, term: scalar(0) };
  const evidence = evidenceAbout(conjugate);
  const { posterior, logMarginal } = conjugate.pair.learn(conjugate.prior, evidence);
  return { posterior, term: logMarginal.add(evidence.base) };
}

/** The sites whose terms remain once some latents are integrated out. */
export function sitesBeside(sites: readonly TracedSite[], integrated: readonly Conjugate[]): TracedSite[] {
  const merged = new Set(integrated.flatMap(sitesOf));
  return sites.filter((site) => !merged.has(site));
}

/** The latents share no term, so they are drawn together. */
export async function conjugateUpdate(joint: Joint, conjugates: readonly Conjugate[]): Promise<Update> {
  const { key, counters, refresh } = freshKey(joint.key);
  const sites = conjugates.map(({ latent }) => latent);
  const draws = conjugates.map((conjugate) => {
    const { effect } = conjugate.latent;
    return conjugate.pair
      .distribution(integrate(conjugate).posterior, batchShapeOf(effect))
      .sample(foldKey(key, effect.name));
  });
  const drawn = await compileOnState(joint.backend, draws, counters);
  return {
    ...{ method: "conjugate", sites, integrated: [], reads: drawn.reads },
    start: (state, rng) => ({
      move() {
        drawn.load(state);
        refresh(drawn.input, rng);
        drawn.run();
        store(state, sites, drawn.output);
      },
    }),
  };
}
