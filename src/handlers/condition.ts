import { handleNamed, readValues, type SiteValues } from "./by-name.js";
import type { Effect, Submodel } from "./effect.js";
import { perform } from "./perform.js";

/** Turns the named sites into observations of the given values. */
export function condition<Args extends unknown[], Yielded extends Effect, Result>(
  model: Submodel<Args, Yielded, Result>,
  values: NoInfer<SiteValues<Yielded, "sample" | "observe">>,
): Submodel<Args, Yielded, Result> {
  const named = { owner: "condition", kinds: ["sample", "observe"] as const, byName: readValues("condition", values) };
  return handleNamed(model, named, (site, value) => perform({ ...site, kind: "observe", value }));
}
