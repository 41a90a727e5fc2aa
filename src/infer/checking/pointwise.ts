// A model's pointwise log likelihood, as a function of the number of a draw. It is read off the sites as they are
// written, before any pass merges their terms.
import type { Backend } from "../../backends/backend.js";
import { compiling } from "../../common/compiling.js";
import { EffigyError } from "../../common/errors.js";
import { listNames } from "../../common/names.js";
import type { Warning } from "../../common/warning.js";
import type { Model } from "../../handlers/effect.js";
import { wholeName } from "../../handlers/step-names.js";
import { variable } from "../../tensor/apply.js";
import { sortNodes } from "../../tensor/graph.js";
import { concat } from "../../tensor/join.js";
import { foldKey, randomKey } from "../../tensor/random/key.js";
import { UnknownValueError } from "../../tensor/read.js";
import { sameShape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Fit } from "../fit/fit.js";
import { forwardPass, type Simulation, type Visit } from "../model/simulate.js";
import { describeObserved, likelihoodSites, logLikelihoodOf, type ObservedSite } from "./observations.js";
import { isDiscreteLatent, sumOwnLabels } from "./own-labels.js";
import { runAt } from "./same-fit.js";

export interface Pointwise {
  /** All the sites of one run. */
  readonly visits: readonly Visit[];
  readonly sites: readonly ObservedSite[];
  readonly compiled: boolean;
  readonly warnings: readonly Warning[];
  /** Every element of the sites, masked ones too, end to end. The next call may overwrite it. */
  at(draw: number): Float64Array;
}

/** Runs of the model from the draws of a fit. What the fit does not hold is drawn, the same way each time. */
export function replayOf<Data>(model: Model<Data>, fit: Fit, data: Data, backend: Backend): Simulation<Data> {
  return {
    ...{ model, data, backend, predicting: false, uncollapsing: true },
    given: fit.modelSites.filter(({ held }) => held),
    count: fit.chains * fit.drawsPerChain,
    key: foldKey(randomKey(fit.seed), "check"),
  };
}

function joined(sites: readonly Visit[]): Tensor {
  return concat(sites.map((site) => logLikelihoodOf(site).flatten()));
}

function conditionalWarnings(latents: readonly Visit[]): Warning[] {
  const variables = [...new Set(latents.map(({ effect }) => wholeName(effect.name)))];
  if (variables.length === 0) return [];
  const message =
    `The likelihood is conditional on the draws of the discrete ${listNames(variables)}, which could not be summed out ` +
    "for one observation at a time. Where a single observation decides such a value, leave-one-out and WAIC are too " +
    "hopeful, and Pareto k may not show it.";
  return [{ code: "conditional-likelihood", message, variables }];
}

/** The discrete latents that are many enough for an observation to have one of its own. */
function localLabels(visits: readonly Visit[]): Visit[] {
  const labels = visits.filter(isDiscreteLatent);
  return labels.length === 1 && labels[0].value.size === 1 ? [] : labels;
}

async function compiledPointwise<Data>(simulation: Simulation<Data>, names?: readonly string[]): Promise<Pointwise> {
  const { given, count, backend } = simulation;
  const inputs = new Map(given.map((site) => [site, variable(site.shape, `the latent "${site.name}"`)]));
  const index = variable([], "a random draw");
  const { visits } = compiling(() => forwardPass(simulation, (site) => inputs.get(site)!, index));
  const picked = likelihoodSites(visits, names);
  const sites = picked.map(describeObserved);
  const [held, isPicked] = [new Set(inputs.values()), new Set(picked)];
  const others = visits.filter(
    (visit) => !isPicked.has(visit) && (visit.effect.kind !== "sample" || visit.effect.value || held.has(visit.value)),
  );
  // A log likelihood that the model records is taken as it is.
  const isRecorded = sites.some(({ values }) => !values);
  const likelihood = compiling(() => (isRecorded ? joined(picked) : sumOwnLabels(joined(picked), others)));
  const needed = new Set(sortNodes([likelihood]));
  const read = [...inputs].filter(([, input]) => needed.has(input));
  const graph = { inputs: [index, ...read.map(([, input]) => input)], outputs: [likelihood] };
  const { input, output, run } = await backend.compile(graph);
  return {
    ...{ visits, sites, compiled: true },
    warnings: conditionalWarnings(localLabels(others.filter(({ value }) => needed.has(value)))),
    at(draw) {
      let at = 0;
      input[at++] = draw;
      for (const [{ values }] of read) {
        const size = values.length / count;
        for (let i = draw * size; i < (draw + 1) * size; i++) input[at++] = values[i];
      }
      run();
      return output;
    },
  };
}

function sameObservations(a: ObservedSite, b: ObservedSite | undefined): boolean {
  if (a.name !== b?.name || !sameShape(a.shape, b.shape)) return false;
  return a.elements.length === b.elements.length && a.elements.every((element, i) => element === b.elements[i]);
}

/** For a model that reads its latents in JavaScript. */
function eagerPointwise<Data>(simulation: Simulation<Data>, names?: readonly string[]): Pointwise {
  const visits = runAt(simulation, 0);
  const sites = likelihoodSites(visits, names).map(describeObserved);
  const held = new Set(simulation.given.map(({ name }) => name));
  return {
    ...{ visits, sites, compiled: false },
    warnings: conditionalWarnings(localLabels(visits.filter(({ effect }) => held.has(effect.name)))),
    at(draw) {
      const picked = likelihoodSites(runAt(simulation, draw), names);
      const own = picked.map(describeObserved);
      const odd = sites.find((site, i) => !sameObservations(site, own[i])) ?? own.at(sites.length);
      if (!odd) return joined(picked).values;
      throw new EffigyError(
        `The observations of site "${odd.name}" differ from draw to draw. Observe the same data under the same name ` +
          "in every branch, and let the branch choose only the distribution.",
      );
    },
  };
}

export async function pointwiseLikelihood<Data>(
  simulation: Simulation<Data>,
  names?: readonly string[],
): Promise<Pointwise> {
  if (simulation.given.some(({ varies }) => varies)) return eagerPointwise(simulation, names);
  return compiledPointwise(simulation, names).catch((error: unknown) => {
    if (error instanceof UnknownValueError) return eagerPointwise(simulation, names);
    throw error;
  });
}
