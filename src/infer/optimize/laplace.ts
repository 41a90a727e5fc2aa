// The Gaussian that matches the posterior's mode and curvature in unconstrained space.
import { EffigyError } from "../../common/errors.js";
import type { Effect, Model, SiteName } from "../../handlers/effect.js";
import { foldKey } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import type { Density } from "../density.js";
import { approximationContents } from "../fit/approximation-fit.js";
import { Fit } from "../fit/fit.js";
import { count } from "../fit/phrases.js";
import type { FitName } from "../sample-posterior.js";
import { readInit } from "../starts.js";
import { sitesAt, type Source } from "../call.js";
import { type DrawOptions, readSearchCall, readDrawOptions, type SearchOptions } from "./options.js";
import type { Summit } from "./find-mode.js";
import { searchForMode } from "./search.js";
import { addScaled, dot } from "./vectors.js";
import { CountedDensity, finish, type Work } from "./work.js";

/** The options of `laplace`. */
export interface LaplaceOptions<Name extends string = string> extends SearchOptions<Name>, DrawOptions {}

/** Factoring the Hessian takes time in the cube of this. */
const mostDimensions = 2000;
/** k-hat needs about this many, however few are kept. */
const fewestJudged = 1000;

/** The log weights are relative to that of the mode. */
function* drawAround(
  { position, value, curvature }: Summit,
  density: CountedDensity,
  draws: number,
  rng: Rng,
): Work<{ positions: Float64Array; logWeights: Float64Array }> {
  const positions = new Float64Array(draws * density.dim);
  const logWeights = new Float64Array(Math.max(draws, fewestJudged));
  for (let draw = 0; draw < logWeights.length; draw++) {
    const point = position.map(() => rng.normal());
    const expectedFall = dot(point, point) / 2;
    curvature!.color(point);
    addScaled(point, 1, position);
    logWeights[draw] = density.value(point) - value + expectedFall;
    if (draw < draws) positions.set(point, draw * density.dim);
    yield;
  }
  return { positions, logWeights };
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
  const call = await readSearchCall("laplace", ["draws", "staging"], [source, data, given]);
  const { options, seed, key } = call;
  const { draws, staging } = readDrawOptions(options);
  const starts = readInit(options.init, 1, "search");
  const target = await call.target({ staging }, starts);
  const { dim } = target.density;
  if (dim > mostDimensions) {
    throw new EffigyError(
      `laplace stores the whole Hessian, so it takes at most ${count(mostDimensions, "dimension")}, but this ` +
        `posterior has ${dim.toLocaleString("en-US")}. Use pathfinder, svi or nuts.`,
    );
  }
  const { summit, doubt, gradients } = await searchForMode(call, target, starts, { jacobian: true, hessian: true });
  const curvature = summit.curvature!;
  if (doubt && (doubt.code !== "not-converged" || curvature.flat.length > 0)) {
    throw new EffigyError(`laplace found no mode with a negative definite Hessian. ${doubt.message}`);
  }

  const density = new CountedDensity(target.density);
  const rng = Rng.from(foldKey(key, "draws").words);
  const { positions, logWeights } = await finish(drawAround(summit, density, draws, rng), options.signal);
  return new Fit(
    approximationContents({
      ...{ method: "laplace", seed, draws, logWeights },
      sites: await sitesAt(target, [positions], draws, key),
      gradients: { tuning: 0, warmup: gradients, sampling: density.gradients },
      logEvidence: summit.value + (dim * Math.log(2 * Math.PI) - curvature.logDeterminant) / 2,
      warnings: [...target.warnings, ...(doubt ? [doubt] : [])],
    }),
  );
}
