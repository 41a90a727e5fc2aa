// Chains that all fall into one minor mode agree with each other, so no diagnostic of their draws can tell. A climb
// costs a hundredth of a chain, so we can afford to look from more places than there are chains.
import { EffigyError } from "../../common/errors.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import type { Gaussian } from "../centering/shape-estimate.js";
import type { Density } from "../density/density.js";
import { Lbfgs } from "../optimize/lbfgs.js";
import { CountedDensity, type Work } from "../optimize/work.js";
import type { Target } from "../target.js";
import { findStarts, readInit } from "./starts.js";

interface Peak extends Gaussian {
  readonly height: number;
  /** A rough Laplace estimate, so that a spike does not pass for a better mode. */
  readonly logMass: number;
}

/** In more dimensions a short climb seldom arrives, and a peak says little of where the mass is. */
const mostDimensions = 100;
const mostSteps = 60;
/** Climbs in all: while they agree, and once they have shown that there are several modes. */
const climbs = { agreeing: 8, differing: 20 };
/** Peaks whose log densities are nearer than this count as equally good. */
const leastGap = 5;

/** Undefined if the climb does not arrive, as in the neck of a funnel, which has no top. */
function* climbToPeak(density: Density, start: Float64Array): Work<Peak | undefined> {
  const search = new Lbfgs(density, start);
  for (let step = 0, moved = true; step < mostSteps && moved; step++) {
    const before = search.value;
    moved = search.step();
    yield;
    if (!(search.decrement < 0.01 && search.value - before < 0.01)) continue;
    const [height, sd] = [search.value, search.diagonal.map(Math.sqrt)];
    return { mean: search.position, sd, height, logMass: sd.reduce((sum, each) => sum + Math.log(each), height) };
  }
  return undefined;
}

/** Climbs from `start` and from random points. Gives the best peak, if they found another that is much worse. */
export function* scoutModes(
  target: Target,
  start: Float64Array,
  key: Key,
): Work<{ best?: Gaussian; gradients: number }> {
  const density = new CountedDensity(target.density);
  if (density.dim === 0 || density.dim > mostDimensions) return { gradients: 0 };
  const peaks: Peak[] = [];
  let best: Peak | undefined;
  for (let climb = 0; climb < (best ? climbs.differing : climbs.agreeing); climb++) {
    if (climb === 3 && peaks.length === 0) break;
    const from = climb === 0 ? start : randomStart({ ...target, density }, foldKey(key, climb));
    if (!from) break;
    const peak = yield* climbToPeak(density, from);
    if (!peak) continue;
    peaks.push(peak);
    const top = peaks.reduce((leader, other) => (other.logMass > leader.logMass ? other : leader));
    best = peaks.some(({ height }) => height < top.height - leastGap) ? top : undefined;
  }
  return { best, gradients: density.gradients };
}

function randomStart(target: Target, key: Key): Float64Array | undefined {
  try {
    return findStarts(target, readInit(undefined, 1), key, true).positions[0];
  } catch (error) {
    // The chains have their starts, so it is no fault that finite points are scarce.
    if (error instanceof EffigyError) return undefined;
    throw error;
  }
}
