import { withContext } from "../common/errors.js";
import { handleNamed, readValues, type SiteValues } from "./by-name.js";
import { refuseCollapsed } from "./collapsed-site.js";
import type { Effect, Submodel } from "./effect.js";
import { perform } from "./perform.js";
import { fitValue } from "./site-shape.js";

const kinds = ["sample", "observe", "deterministic"] as const;

/** Pearl's do: sets the named sites and cuts them off from their causes, so that they are evidence for nothing. */
export function intervene<Args extends unknown[], Yielded extends Effect, Result>(
  model: Submodel<Args, Yielded, Result>,
  values: NoInfer<SiteValues<Yielded, (typeof kinds)[number]>>,
): Submodel<Args, Yielded, Result> {
  return handleNamed(model, { owner: "intervene", kinds, byName: readValues("intervene", values) }, (site, given) => {
    refuseCollapsed(site, "intervene");
    const value = withContext(`Site "${site.name}"`, () => fitValue(site, given));
    return perform({ kind: "deterministic", name: site.name, plates: site.plates, oneBased: site.oneBased, value });
  });
}
