// Passes change only the summed terms of a traced model. Whatever needs a value for each row runs the model again.
import type { Backend } from "../../backends/backend.js";
import { applyDataPasses } from "../../compiler/rows/data-passes.js";
import type { Tensor } from "../../tensor/tensor.js";
import { isLatent, type TracedModel } from "./traced-model.js";

type Compiler = Pick<Backend, "passes" | "isDevice">;

/** For a back end that has passes. */
export function shrinkTerms(
  terms: readonly Tensor[],
  { passes, isDevice }: Compiler,
): ReturnType<typeof applyDataPasses> {
  // A device pays for each operation, and does one dense product faster than several gathers.
  return applyDataPasses(terms, isDevice ? { ...passes!, sparseMatrices: false } : passes!);
}

/** The same model with cheaper terms for its observations and factors. The latents are the same objects. */
export function optimizeTerms(traced: TracedModel, backend: Compiler): TracedModel {
  if (!backend.passes) return traced;
  const scored = traced.sites.filter((site) => site.term && !isLatent(site));
  const results = shrinkTerms(
    scored.map(({ term }) => term!),
    backend,
  );
  const optimized = new Map(scored.map((site, i) => [site, { ...site, ...results[i] }]));
  return { ...traced, sites: traced.sites.map((site) => optimized.get(site) ?? site) };
}
