// Draws in the form that CmdStan writes, which ArviZ and other tools read: one file for each chain.
import { describeValue, EffigyError } from "../common/errors.js";
import type { ChainDiagnostics } from "../infer/fit/contents.js";
import { Fit } from "../infer/fit/fit.js";
import type { SiteDraws } from "../infer/fit/site-draws.js";
import { sizeOf, unravel } from "../tensor/shape.js";

/** The columns of a site as `L.2.1`, with the first index varying fastest, and where each is in a draw. */
function columnsOf({ name, shape }: SiteDraws): { names: string[]; places: number[] } {
  // A dot would start an index, so Stan sets a tuple's member off by a colon. Its readers know no quoting, and a
  // spreadsheet would run a name that starts like a formula.
  const stem = name.replaceAll(".", ":").replace(/[\s,;"#]|^[=+\-@]/g, "_");
  const reversed = shape.toReversed();
  const elements = Array.from({ length: sizeOf(shape) }, (_, i) => unravel(i, reversed).reverse());
  return {
    names: elements.map((indices) => [stem, ...indices.map((index) => index + 1)].join(".")),
    places: elements.map((indices) => indices.reduce((place, index, axis) => place * shape[axis] + index, 0)),
  };
}

/** Readers expect all of these. Where no Hamiltonian sampler ran they are 0, as for Stan's `fixed_param`. */
function samplerColumns(fit: Fit, chain: number): Record<string, (draw: number) => number> {
  const statistics = fit.drawStatistics.at(chain);
  if (!statistics) return { lp__: () => 0, accept_stat__: () => 0 };
  const { diagnostics } = fit;
  const own = "chains" in diagnostics ? diagnostics.chains[chain] : undefined;
  return {
    lp__: (draw) => statistics.logDensity[draw],
    accept_stat__: (draw) => statistics.acceptance[draw],
    stepsize__: () => (own as Partial<ChainDiagnostics> | undefined)?.stepSize ?? NaN,
    treedepth__: (draw) => statistics.treeDepth[draw],
    n_leapfrog__: (draw) => statistics.leapfrogSteps[draw],
    divergent__: (draw) => statistics.divergent[draw],
    energy__: (draw) => statistics.energy[draw],
  };
}

function comments(fit: Fit, chain: number): string[] {
  const isHamiltonian = fit.drawStatistics.length > 0;
  return [
    `Written by Effigy, with the method ${fit.diagnostics.method}, in the format of this version of Stan`,
    "stan_version_major = 2",
    "stan_version_minor = 36",
    "stan_version_patch = 0",
    "model = effigy_model",
    "method = sample",
    "  sample",
    `    num_samples = ${fit.drawsPerChain}`,
    // The file holds the kept draws alone, and readers work out its length from these.
    "    num_warmup = 0",
    "    save_warmup = 0",
    "    thin = 1",
    `    algorithm = ${isHamiltonian ? "hmc" : "fixed_param"}`,
    `id = ${chain + 1}`,
    "random",
    `  seed = ${fit.seed}`,
  ];
}

function formatNumber(value: number): string {
  return value === Infinity ? "inf" : value === -Infinity ? "-inf" : Number.isNaN(value) ? "nan" : String(value);
}

/** The lines of one chain's file. */
export function* stanCsvLines(fit: Fit, chain: number): Generator<string> {
  const sampler = samplerColumns(fit, chain);
  const columns = fit.sites.map(columnsOf);
  const names = [...Object.keys(sampler), ...columns.flatMap((each) => each.names)];
  const seen = new Set<string>();
  const twice = names.find((name) => seen.size === seen.add(name).size);
  if (twice) throw new EffigyError(`Two columns of the Stan CSV would be named "${twice}". Rename one of the sites.`);
  for (const comment of comments(fit, chain)) yield `# ${comment}\n`;
  yield `${names.join(",")}\n`;
  for (let draw = 0; draw < fit.drawsPerChain; draw++) {
    const fields = Object.values(sampler).map((valueAt) => valueAt(draw));
    fit.sites.forEach(({ values }, k) => {
      const { places } = columns[k];
      const start = (chain * fit.drawsPerChain + draw) * places.length;
      for (const place of places) fields.push(values[start + place]);
    });
    yield `${fields.map(formatNumber).join(",")}\n`;
  }
}

/** The text of a Stan CSV file for each chain of a fit. The model need not have been written in Stan. */
export function toStanCsv(fit: Fit): string[] {
  if (!(fit instanceof Fit)) throw new EffigyError(`toStanCsv takes a fit, but got ${describeValue(fit)}.`);
  return Array.from({ length: fit.chains }, (_, chain) => [...stanCsvLines(fit, chain)].join(""));
}
