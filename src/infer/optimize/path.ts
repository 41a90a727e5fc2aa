// One path of Pathfinder (Zhang, Carpenter, Gelman and Vehtari 2022): L-BFGS passes through the bulk of the posterior
// on its way to the mode, and the ELBO picks out the best of the Gaussians that it forms on the way.
import { foldKey, type Key } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import type { ChainStart } from "../mcmc/chain.js";
import { Lbfgs } from "./lbfgs.js";
import { SecantGaussian } from "./secant-gaussian.js";
import type { CountedDensity, Work } from "./work.js";

export interface PathSettings {
  readonly history: number;
  readonly maxIterations: number;
}

/** A history several times the dimension captures every correlation, and in few dimensions it costs little. */
export function defaultPathSettings(dim: number): PathSettings {
  return { history: dim <= 40 ? Math.max(20, 4 * dim) : 20, maxIterations: 1000 };
}

export interface PathFit {
  readonly gaussian: SecantGaussian;
  readonly elbo: number;
}

const antitheticPairs = 5;
const drawsForScales = 50;
/** Late iterates differ little, so the gaps between those that are scored grow. The paper scores every one. */
const spacing = 1.1;
const tolerance = 1e-12;
const patience = 3;

/** Where the density is zero at a few draws, this is the ELBO of the Gaussian without that region. */
function estimateElbo(density: CountedDensity, gaussian: SecantGaussian, noises: readonly Float64Array[]): number {
  const ratios = noises
    .map((noise) => density.value(gaussian.pointAt(noise)) - gaussian.logDensityOfNoise(noise))
    .filter(Number.isFinite);
  if (ratios.length < noises.length / 2) return -Infinity;
  return ratios.reduce((sum, ratio) => sum + ratio) / ratios.length + Math.log(ratios.length / noises.length);
}

/** Down the neck of a funnel a Gaussian gets narrower than the gaps between floats, and its ELBO is then fiction. */
function isResolved(gaussian: SecantGaussian, noise: Float64Array): boolean {
  return Math.abs(gaussian.logDensity(gaussian.pointAt(noise)) - gaussian.logDensityOfNoise(noise)) < 0.01;
}

/**
 * In many dimensions, a short path leaves most scales poorly learnt. The spread of a Gaussian's draws over that of
 * their gradients gives each one directly (Seyboldt, Carlson and Carpenter 2026). This step is not in the paper.
 */
function rescaled(density: CountedDensity, gaussian: SecantGaussian, rng: Rng): SecantGaussian {
  const { mean, secants } = gaussian;
  const [spread, slopeSpread, gradient, atMean] = Array.from({ length: 4 }, () => new Float64Array(density.dim));
  density.valueAndGrad(mean, atMean);
  for (let draw = 0; draw < drawsForScales; draw++) {
    const point = gaussian.draw(rng);
    density.valueAndGrad(point, gradient);
    for (let i = 0; i < point.length; i++) {
      spread[i] += (point[i] - mean[i]) ** 2;
      slopeSpread[i] += (gradient[i] - atMean[i]) ** 2;
    }
  }
  return new SecantGaussian(
    mean,
    spread.map((square, i) => Math.sqrt(square / slopeSpread[i])),
    secants,
  );
}

function* followPath(
  density: CountedDensity,
  { position, inverseMetric }: ChainStart,
  { history, maxIterations }: PathSettings,
  rng: Rng,
): Work<PathFit | undefined> {
  // Every Gaussian gets the same noise, so that their errors mostly cancel in the comparison.
  const halves = Array.from({ length: antitheticPairs }, () => position.map(() => rng.normal()));
  const noises = halves.flatMap((noise) => [noise, noise.map((z) => -z)]);
  const search = new Lbfgs(density, position, { history, diagonal: inverseMetric });
  let best: PathFit | undefined;
  for (let iteration = 1, due = 1, calm = 0, isLast = false; !isLast; iteration++) {
    const moved = search.step();
    calm = search.decrement < tolerance ? calm + 1 : 0;
    isLast = !moved || calm === patience || iteration === maxIterations;
    if (isLast || iteration >= due) {
      due = iteration * spacing;
      const gaussian = SecantGaussian.of(search);
      const elbo = isResolved(gaussian, noises[0]) ? estimateElbo(density, gaussian, noises) : undefined;
      if (elbo === undefined) isLast ||= best !== undefined;
      else if (elbo > (best?.elbo ?? -Infinity)) best = { gaussian, elbo };
    }
    yield;
  }
  if (best === undefined) return undefined;
  const gaussian = rescaled(density, best.gaussian, rng);
  const elbo = isResolved(gaussian, noises[0]) ? estimateElbo(density, gaussian, noises) : -Infinity;
  return elbo > best.elbo ? { gaussian, elbo } : best;
}

/** The fit of each path, or undefined if none of its Gaussians had a finite ELBO. */
export function* followPaths(
  density: CountedDensity,
  starts: readonly ChainStart[],
  settings: PathSettings,
  key: Key,
): Work<(PathFit | undefined)[]> {
  const fits: (PathFit | undefined)[] = [];
  for (const [path, start] of starts.entries()) {
    fits.push(yield* followPath(density, start, settings, Rng.from(foldKey(key, path).words)));
  }
  return fits;
}

/**
 * The paths that did not end in a negligible mode or a poor fit. The margin is generous, since an ELBO falls short of
 * its mode's mass by an error that grows with the dimension.
 */
export function contenders(fits: readonly (PathFit | undefined)[]): PathFit[] {
  const found = fits.filter((fit) => fit !== undefined);
  const best = Math.max(...found.map(({ elbo }) => elbo));
  return found.filter(({ elbo, gaussian }) => elbo > best - 20 - 2 * Math.sqrt(gaussian.mean.length));
}
