// From a Fit of any class to the plain data of the current format, and back from that of any version.
import { EffigyError } from "../../common/errors.js";
import { checkLength, refuse } from "../../common/schema.js";
import { wholeName } from "../../handlers/step-names.js";
import type { Assessment } from "../../infer/checking/assessment.js";
import { ExactFit } from "../../infer/exact/exact-fit.js";
import { Fit } from "../../infer/fit/fit.js";
import type { SiteDraws } from "../../infer/fit/site-draws.js";
import { FilterFit } from "../../infer/particles/filter.js";
import { SviFit } from "../../infer/vi/svi-fit.js";
import { sizeOf } from "../../tensor/shape.js";
import type { Archive } from "../archive.js";
import { type WholeFit, wholeFit } from "./fit-schema.js";

/**
 * Entry i turns the stored data of version i + 1 into those of version i + 2, so adding one raises the version. Then
 * add a folder of files beside test/io/saved/version-1, and leave the older ones as they are.
 */
const migrations: readonly ((stored: unknown) => unknown)[] = [];

export const fitKind = "fit";
export const fitVersion = migrations.length + 1;

/** The result shares the fit's typed arrays. */
export function storeFit(fit: Fit, assessment: Assessment | undefined = fit.contents.assessment): unknown {
  const stored = wholeFit.write({
    ...fit.contents,
    assessment,
    ...(fit instanceof SviFit && { training: fit.trained }),
    ...(fit instanceof ExactFit && { probabilities: fit.probabilities }),
    ...(fit instanceof FilterFit && { filtered: fit.moments }),
  });
  // A file that would not open must not replace one that does.
  checkSizes(wholeFit.read(stored, "fit"));
  return stored;
}

export function restoreFit({ version, value }: Archive): Fit {
  if (version < 1 || version > fitVersion) throw new EffigyError(`There is no fit format ${version} in this release.`);
  const current = migrations.slice(version - 1).reduce((stored, migrate) => migrate(stored), value);
  const whole = wholeFit.read(current, "fit");
  checkSizes(whole);
  const { training, probabilities, filtered, ...contents } = whole;
  if (training) return new SviFit(contents, training);
  if (probabilities) return new ExactFit(contents, probabilities);
  return filtered ? new FilterFit(contents, filtered) : new Fit(contents);
}

function checkSites(where: string, sites: readonly SiteDraws[], rows: number): void {
  sites.forEach(({ values, shape }, i) => checkLength(`${where}[${i}].values`, values, rows * sizeOf(shape)));
}

/** What no one field shows: that the parts agree with each other. */
function checkSizes(fit: WholeFit): void {
  const { chains, drawsPerChain, superchains, sites, sampler, weighted, centering, assessment } = fit;
  if (chains * drawsPerChain === 0) refuse("fit", "has no draws");
  if (superchains !== undefined && chains % superchains !== 0) refuse("fit.superchains", "does not divide the chains");
  checkSites("fit.sites", sites, chains * drawsPerChain);
  const names = new Set(sites.flatMap(({ name }) => [name, wholeName(name)]));
  for (const name of centering?.keys() ?? []) if (!names.has(name)) refuse("fit.centering", `names no site, "${name}"`);
  if (weighted) checkSites("fit.particles.sites", weighted.sites, weighted.weights.length);
  if (fit.diagnostics.method === "sgdEnsemble") {
    const { bestStep, bound, boundError, entropy, stepSizes } = fit.diagnostics;
    for (const curve of [bound, boundError, entropy])
      checkLength("a curve of fit.diagnostics", curve, stepSizes.length + 1);
    if (!(bestStep in bound)) refuse("fit.diagnostics.best_step", "is not one of the steps");
  }
  if (sampler) checkLength("fit.sampler.statistics", sampler.statistics, chains);
  sampler?.statistics.forEach((chain, i) => {
    for (const column of Object.values(chain) as ArrayLike<number>[])
      checkLength(`a column of fit.sampler.statistics[${i}]`, column, drawsPerChain);
  });
  assessment?.predictive.forEach(({ observed, replicates, shape }, i) => {
    const where = `fit.assessment.predictive[${i}]`;
    checkLength(`${where}.observed`, observed, sizeOf(shape));
    if (replicates.length % observed.length > 0) refuse(`${where}.replicates`, "ends inside a replicate");
  });
}
