// Passes change only the summed terms of a traced model. Whatever needs a value for each row runs the model again.
import type { Backend } from "../../backends/backend.js";
import { applyDataPasses } from "../../compiler/rows/data-passes.js";
import { isLatent, type TracedModel } from "./traced-model.js";

/** The same model with cheaper terms for its observations and factors. The latents are the same objects. */
export function optimizeTerms(
  traced: TracedModel,
  { passes, isDevice }: Pick<Backend, "passes" | "isDevice">,
): TracedModel {
  if (!passes) return traced;
  const scored = traced.sites.filter((site) => site.term && !isLatent(site));
  const results = applyDataPasses(
    scored.map(({ term }) => term!),
    // A device pays for each operation, and does one dense product faster than several gathers.
    isDevice ? { ...passes, sparseMatrices: false } : passes,
  );
  const optimized = new Map(scored.map((site, i) => [site, { ...site, ...results[i] }]));
  return { ...traced, sites: traced.sites.map((site) => optimized.get(site) ?? site) };
}
