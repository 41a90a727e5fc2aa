// What is compared: the models, and the samplers that fit them.
import { dataPassNames, kernelPassNames } from "../../dist/compiler/passes.js";

/**
 * The models, by their names in ../models.ts, with the form in which every peer gets each: the better of
 * centered and non-centered, where there is a choice. Effigy gets the natural, centered form.
 */
export const cases: Record<string, { form?: "centered" | "non-centered"; draws?: number }> = {
  eightSchools: { form: "non-centered" },
  radon: { form: "centered" },
  // A match needs more than the usual 1000 draws a chain.
  germanCredit: { form: "non-centered", draws: 4000 },
  election: { form: "centered" },
  electric: { form: "non-centered" },
  kidiq: {},
  kilpisjarvi: {},
  diamonds: {},
  arK: {},
  garch: {},
  gpPoisson: { form: "non-centered" },
  mixture: {},
};

/** A Python environment, named as its file in requirements/ and its script in python/, or Effigy under Node. */
export type Engine = "effigy" | "numpyro" | "nutpie" | "stan" | "stanli";

export interface Sampler {
  readonly engine: Engine;
  readonly options?: object;
  /** Whether it runs a native compiler on each model: XLA, numba or C++. */
  readonly compiles?: boolean;
}

export const peers: Record<string, Sampler> = {
  "stanli-fast": { engine: "stanli", options: { fast_math: true } },
  "nutpie-low-rank": { engine: "nutpie", options: { low_rank_modified_mass_matrix: true }, compiles: true },
  nutpie: { engine: "nutpie", compiles: true },
  stanli: { engine: "stanli" },
  numpyro: { engine: "numpyro", compiles: true },
  stan: { engine: "stan", compiles: true },
};

const without = (pass: string) => [`no-${pass}`, { engine: "effigy", options: { passes: { [pass]: false } } }];

export const ablations: Record<string, Sampler> = {
  ...Object.fromEntries([...dataPassNames, ...kernelPassNames].map(without)),
  "diagonal-metric": { engine: "effigy", options: { metric: "fisher" } },
};

export const samplers: Record<string, Sampler> = { effigy: { engine: "effigy" }, ...peers, ...ablations };
