import { mcmcFit } from "../../../src/infer/fit/mcmc-fit.js";
import { makeDraws } from "../../diagnostics/fixtures.js";

let seeds = 0;

/** Four AR(1) chains. Each call continues one fixed sequence of seeds unless it is given its own. */
export const noise = (recipe = {}) =>
  makeDraws({ seed: 1 + ((++seeds * 2654435761) % 2147483646), chains: 4, draws: 1000, ...recipe });

export const restartNoise = () => void (seeds = 0);

/** A site from the draws of each of its scalars. */
export function site(name, columns, rest = {}) {
  const values = new Float64Array(columns.length * (columns[0]?.length ?? 0));
  columns.forEach((column, k) => column.forEach((x, i) => (values[i * columns.length + k] = x)));
  const shape = columns.length === 1 ? [] : [columns.length];
  return { name, shape, role: "sampled", discrete: false, held: true, values, ...rest };
}

/** A fit as if NUTS had made `sites`, with the draws of the first as the sampler's own coordinates. */
export function fitOf(sites, { draws = 1000, divergent, energy, maxDepthHits = 0, ...rest } = {}) {
  energy ??= noise({ draws });
  divergent ??= new Uint8Array(4 * draws);
  const chains = [0, 1, 2, 3].map((chain) => {
    const part = (all) => all.slice((chain * all.length) / 4, ((chain + 1) * all.length) / 4);
    return {
      positions: part(sites[0].values),
      statistics: {
        logDensity: part(energy).map((x) => -x),
        energy: part(energy),
        acceptance: new Float64Array(draws).fill(0.75),
        leapfrogSteps: new Int32Array(draws).fill(7),
        treeDepth: new Uint8Array(draws).fill(3),
        divergent: part(divergent),
      },
      transitions: draws,
      divergences: part(divergent).reduce((a, b) => a + b),
      maxDepthHits,
      stepSize: 0.5,
      inverseMetric: new Float64Array(1),
      gradients: { warmup: 100, sampling: 7 * draws },
    };
  });
  const settings = { method: "nuts", seed: 1, targetAccept: 0.8, maxTreeDepth: 10, tuningGradients: 5, warnings: [] };
  return mcmcFit({ ...settings, chains, sites, ...rest });
}
