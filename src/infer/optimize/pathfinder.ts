// Multi-path Pathfinder (Zhang, Carpenter, Gelman and Vehtari 2022): from a model or a density to a Fit.
import { EffigyError } from "../../common/errors.js";
import { checkChoice, checkInteger } from "../../common/options.js";
import { logSumExp } from "../../diagnostics/pareto.js";
import type { Effect, Model, SiteName } from "../../handlers/effect.js";
import { foldKey } from "../../tensor/random/key.js";
import { type CenteringMode, centeringModes } from "../centering/choose.js";
import type { Density } from "../density/density.js";
import { approximationContents } from "../fit/approximation-fit.js";
import { Fit } from "../fit/fit.js";
import type { FitName } from "../sample-posterior.js";
import { setUpAsWritten, setUpChains, type SetupRequest } from "../starts/chain-setup.js";
import { isModelTarget } from "../model/target.js";
import { sitesAt, type Source } from "../call.js";
import { readInit } from "../starts/starts.js";
import { type DrawOptions, readSearchCall, readDrawOptions, type SearchOptions } from "./options.js";
import { contenders, defaultPathSettings, followPaths } from "./path.js";
import { resample } from "./resample.js";
import { CountedDensity, finish } from "./work.js";

/** The options of `pathfinder`. */
export interface PathfinderOptions<Name extends string = string> extends SearchOptions<Name>, DrawOptions {
  /** The number of independent runs of L-BFGS. Default 8. */
  readonly paths?: number;
  /** The number of steps from which each Gaussian takes its correlations. Default 20, or more in 6 to 40 dimensions. */
  readonly history?: number;
  /** How to center the sites whose location or scale depends on latents, as in `nuts`. Default `"auto"`. */
  readonly reparam?: CenteringMode;
}

const ownNames = ["draws", "paths", "history", "reparam", "staging"];

/** Draws from Gaussians fitted along several optimization paths, resampled by their importance weights. */
export function pathfinder<Data, Yielded extends Effect>(
  model: Model<Data, Yielded>,
  data?: Data,
  options?: PathfinderOptions<NoInfer<SiteName<Yielded, "sample">>>,
): Promise<Fit<FitName<Yielded>>>;
/** A density has no data, so its options may come second or third. */
export function pathfinder(density: Density, options?: PathfinderOptions): Promise<Fit>;
export function pathfinder(density: Density, data: unknown, options: PathfinderOptions): Promise<Fit>;
export async function pathfinder(source: Source, data?: unknown, given?: PathfinderOptions): Promise<Fit> {
  const call = await readSearchCall("pathfinder", ownNames, [source, data, given]);
  const { options, seed, key } = call;
  const { draws, staging } = readDrawOptions(options);
  const { paths = 8, reparam = "auto", init, signal } = options;
  checkInteger('The option "paths"', paths, 1);
  if (options.history !== undefined) checkInteger('The option "history"', options.history, 1);
  checkChoice('The option "reparam"', reparam, centeringModes);

  const starts = readInit(init, paths, "path");
  const method = init === undefined ? undefined : "given";
  const request: SetupRequest = { starts, method, key: foldKey(key, "starts"), signal };
  const plain = await call.target({ staging }, starts);
  const setup =
    !call.isDensity && isModelTarget(plain)
      ? await setUpChains(plain, reparam, request)
      : setUpAsWritten(plain, request);
  const { target, centering, warnings } = setup;

  const density = new CountedDensity(target.density);
  const defaults = defaultPathSettings(density.dim);
  const { history = defaults.history, maxIterations = defaults.maxIterations } = options;
  const fits = await finish(
    followPaths(density, setup.starts, { history, maxIterations }, foldKey(key, "paths")),
    signal,
  );
  const gaussians = contenders(fits).map(({ gaussian }) => gaussian);
  if (gaussians.length === 0) {
    throw new EffigyError(
      "pathfinder found no Gaussian at whose draws the density is mostly finite. Check that the posterior is proper, " +
        "and state each bound as a site's support or constraint; or use nuts.",
    );
  }
  const onPaths = density.gradients;
  const { positions, logRatios } = await finish(resample(density, gaussians, draws, foldKey(key, "draws")), signal);
  return new Fit(
    approximationContents({
      ...{ method: "pathfinder", seed, draws, centering, warnings, logWeights: logRatios },
      sites: await sitesAt(target, [positions], draws, key),
      gradients: {
        tuning: setup.tuningGradients,
        warmup: setup.searchGradients + onPaths,
        sampling: density.gradients - onPaths,
      },
      logEvidence: logSumExp(logRatios) - Math.log(logRatios.length),
    }),
  );
}
