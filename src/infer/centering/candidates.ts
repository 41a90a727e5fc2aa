// The latents whose centering is worth choosing: those whose location or scale depends on other latents.
import type { Centering, CenteringForm } from "../../reparam/centering.js";
import { centeringFormOf } from "../../reparam/forms.js";
import { FreeSpace } from "../model/free-space.js";
import type { Latent } from "../model/traced-model.js";

export interface Candidate {
  readonly latent: Latent;
  readonly form: CenteringForm;
}

export function findCandidates({ parts }: FreeSpace, except?: ReadonlySet<string>): Candidate[] {
  return parts.flatMap(({ latent, size }) => {
    const { name, auxiliary, mask, scale } = latent.effect;
    const form =
      auxiliary || mask || scale || size === 0 || except?.has(name) ? undefined : centeringFormOf(latent.effect);
    return form?.reads.some((node) => !node.isConcrete) ? [{ latent, form }] : [];
  });
}

/** The same latents, with some candidates centered as given. */
export function recenteredSpace({ parts }: FreeSpace, centerings: ReadonlyMap<Candidate, Centering>): FreeSpace {
  const changes = [...centerings].map(([{ latent, form }, centering]) => [latent, form.recenter(centering)] as const);
  return new FreeSpace(
    parts.map(({ latent }) => latent),
    new Map(changes),
  );
}
