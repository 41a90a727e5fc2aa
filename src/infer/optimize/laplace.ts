// The Gaussian that matches the posterior's mode and curvature in unconstrained space.
import { EffigyError } from "../../common/errors.js";
import { checkChoice } from "../../common/options.js";
import { count, formatCount } from "../../common/phrases.js";
import { addScaled, dot } from "../../common/vectors.js";
import type { Effect, Model, SiteName } from "../../handlers/effect.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import type { Density } from "../density/density.js";
import { approximationContents } from "../fit/approximation-fit.js";
import { Fit } from "../fit/fit.js";
import { isModelTarget, type ModelTarget } from "../model/target.js";
import type { FitName } from "../sample-posterior.js";
import { sitesAt, type Source } from "../call.js";
import { readInit } from "../starts/starts.js";
import { type DrawOptions, readSearchCall, readDrawOptions, type ModeOptions } from "./options.js";
import { axesOf } from "./axes.js";
import { factoredGaussian, type Gaussian } from "./factored-gaussian.js";
import type { Summit } from "./find-mode.js";
import { gaussNewtonAt, type GaussNewtonKind } from "./gauss-newton.js";
import { searchForMode } from "./search.js";
import { CountedDensity, finish, type Work } from "./work.js";

/** The options of `laplace`. */
export interface LaplaceOptions<Name extends string = string> extends ModeOptions<Name>, DrawOptions {
  /**
   * By default `"exact"`, the whole Hessian. The others store no dense matrix, and use Gauss-Newton curvature: its
   * `"diagonal"`, a `"sampled"` estimate of that, or a `"kronecker"` product for each layer of a network.
   */
  readonly curvature?: "exact" | "diagonal" | "sampled" | "kronecker";
}

const curvatures = ["exact", "diagonal", "sampled", "kronecker"] as const;

/** Factoring the Hessian takes time in the cube of this. */
const mostDimensions = 2000;
/** k-hat needs about this many, however few are kept. */
const fewestJudged = 1000;

/** The log weights are relative to that of the mode. */
function* drawAround(
  { position, value }: Summit,
  gaussian: Gaussian,
  density: CountedDensity,
  draws: number,
  rng: Rng,
): Work<{ positions: Float64Array; logWeights: Float64Array }> {
  const positions = new Float64Array(draws * density.dim);
  const logWeights = new Float64Array(Math.max(draws, fewestJudged));
  for (let draw = 0; draw < logWeights.length; draw++) {
    const point = position.map(() => rng.normal());
    const expectedFall = dot(point, point) / 2;
    gaussian.color(point);
    addScaled(point, 1, position);
    logWeights[draw] = density.value(point) - value + expectedFall;
    if (draw < draws) positions.set(point, draw * density.dim);
    yield;
  }
  return { positions, logWeights };
}

async function approximateAt(
  target: ModelTarget,
  { position }: Summit,
  kind: GaussNewtonKind,
  key: Key,
): Promise<Gaussian> {
  const curvature = await gaussNewtonAt(target, position, kind, foldKey(key, "curvature"));
  return factoredGaussian(curvature, axesOf(target), target.backend);
}

/** Draws from the Laplace approximation, with its estimate of the log evidence. */
export function laplace<Data, Yielded extends Effect>(
  model: Model<Data, Yielded>,
  data?: Data,
  options?: LaplaceOptions<NoInfer<SiteName<Yielded, "sample">>>,
): Promise<Fit<FitName<Yielded>>>;
/** A density has no data, so its options may come second or third. */
export function laplace(density: Density, options?: LaplaceOptions): Promise<Fit>;
export function laplace(density: Density, data: unknown, options: LaplaceOptions): Promise<Fit>;
export async function laplace(source: Source, data?: unknown, given?: LaplaceOptions): Promise<Fit> {
  const call = await readSearchCall("laplace", ["draws", "staging", "curvature", "ties"], [source, data, given]);
  const { options, seed, key } = call;
  const { draws, staging } = readDrawOptions(options);
  const kind = checkChoice('The option "curvature"', options.curvature ?? "exact", curvatures);
  const starts = readInit(options.init, 1, "search");
  const target = await call.target({ staging }, starts);
  const { dim } = target.density;
  const hessian = kind === "exact" || dim === 0;
  if (!hessian && !isModelTarget(target)) {
    throw new EffigyError(
      `The curvature "${kind}" is read from the graph of a model's likelihood, which a ready density and a model that ` +
        'reads its latents in JavaScript do not have. Use "exact".',
    );
  }
  if (hessian && dim > mostDimensions) {
    throw new EffigyError(
      `laplace stores the whole Hessian, so it takes at most ${count(mostDimensions, "dimension")}, but this ` +
        `posterior has ${formatCount(dim)}. Use curvature: "kronecker" or "diagonal", or pathfinder, svi or nuts.`,
    );
  }
  const { summit, doubt, gradients } = await searchForMode(call, target, starts, { jacobian: true, hessian });
  if (doubt && (doubt.code !== "not-converged" || summit.curvature?.flat.length)) {
    throw new EffigyError(`laplace found no mode with a negative definite Hessian. ${doubt.message}`);
  }
  const gaussian =
    summit.curvature ?? (await approximateAt(target as ModelTarget, summit, kind as GaussNewtonKind, key));

  const density = new CountedDensity(target.density);
  const rng = Rng.from(foldKey(key, "draws").words);
  const { positions, logWeights } = await finish(drawAround(summit, gaussian, density, draws, rng), options.signal);
  return new Fit(
    approximationContents({
      ...{ method: "laplace", seed, draws, logWeights },
      sites: await sitesAt(target, [positions], draws, key),
      gradients: { tuning: 0, warmup: gradients, sampling: density.gradients },
      logEvidence: summit.value + (dim * Math.log(2 * Math.PI) - gaussian.logDeterminant) / 2,
      warnings: [...target.warnings, ...(doubt ? [doubt] : [])],
    }),
  );
}
