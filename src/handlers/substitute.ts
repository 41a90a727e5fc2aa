import { handleNamed, readValues, type SiteValues } from "./by-name.js";
import type { Effect, Submodel } from "./effect.js";
import { perform } from "./perform.js";

/** Fixes the named latents and parameters. A fixed latent keeps its term in the log density. */
export function substitute<Args extends unknown[], Yielded extends Effect, Result>(
  model: Submodel<Args, Yielded, Result>,
  values: NoInfer<SiteValues<Yielded, "sample" | "param">>,
): Submodel<Args, Yielded, Result> {
  const named = { owner: "substitute", kinds: ["sample", "param"] as const, byName: readValues("substitute", values) };
  return handleNamed(model, named, (site, value) => perform({ ...site, value }));
}
