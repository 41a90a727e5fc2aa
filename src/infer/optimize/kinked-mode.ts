// A mode that may lie on kinks, by the method of multipliers. Each round finds the mode of a smooth density, and then
// moves the multipliers, which end as the weights of the subgradient that is zero. The kinks are therefore reached
// exactly while their rounding is still wide enough for L-BFGS.
import { gradientNodes } from "../../autodiff/transforms.js";
import { compiling } from "../../common/compiling.js";
import { simplify } from "../../compiler/simplify.js";
import { variable } from "../../tensor/apply.js";
import type { Rng } from "../../tensor/random/rng.js";
import type { Density } from "../density/density.js";
import { preparedFor } from "../density/graph-density.js";
import type { ModelTarget } from "../model/target.js";
import { findMode, type Summit } from "./find-mode.js";
import { hessianHolding, type NegatedHessian } from "./hessian.js";
import { roundingOf } from "./line-search.js";
import { RoundedGraph } from "./round-kinks.js";
import { CountedDensity, type Work } from "./work.js";

export interface RoundedDensity {
  readonly density: CountedDensity;
  readonly hessianAt: NegatedHessian | undefined;
  /** The width of the rounding, and then the multipliers. Writing here changes the density. */
  readonly settings: Float64Array;
  nextMultipliers(x: Float64Array): Float64Array;
}

/** Nothing if the density has no kinks. */
export async function roundedDensity(
  { space, traced, backend }: ModelTarget,
  { jacobian, hessian }: { jacobian: boolean; hessian: boolean },
): Promise<RoundedDensity | undefined> {
  const { dim } = space;
  const written = compiling(() => preparedFor(backend, space.logDensityGraph(traced, jacobian)));
  const width = variable([], "the width of a rounded kink");
  const { outputs, kinks } = compiling(() => new RoundedGraph(written, width));
  if (kinks.length === 0) return undefined;
  const held = [width, ...kinks.map(({ multiplier }) => multiplier)];
  const inputs = [...written.inputs, ...held];
  const graph = { inputs: written.inputs, outputs: compiling(() => simplify({ inputs, outputs }).outputs) };
  const slopes = await compiling(() =>
    backend.compile({ inputs, outputs: [...gradientNodes(graph), ...graph.outputs] }),
  );
  const update = await compiling(() => backend.compile({ inputs, outputs: kinks.map(({ next }) => next) }));
  const settings = slopes.input.subarray(dim);
  return {
    settings,
    density: new CountedDensity({
      dim,
      valueAndGrad(x, gradient) {
        slopes.input.set(x);
        slopes.run();
        gradient.set(slopes.output.subarray(0, dim));
        return slopes.output[dim];
      },
    }),
    hessianAt: hessian ? await hessianHolding(graph, { inputs: held, values: settings }, backend) : undefined,
    nextMultipliers(x) {
      update.input.set(x);
      update.input.set(settings, dim);
      update.run();
      return update.output;
    },
  };
}

export interface KinkedSummit extends Summit {
  /** How far the true density is from the rounded one. If it is concave, no point is higher by more than this. */
  readonly gap: number;
}

const [widest, narrowest] = [1, 1e-12];
const mostRounds = 40;

/** Makes exact the zeros that are within rounding of it, if that loses nothing. */
function withExactZeros(density: CountedDensity, { position, widths }: Summit): Float64Array {
  const snapped = position.map((x, i) => (Math.abs(x) < 1e-4 * widths[i] ? 0 : x));
  const value = density.value(position);
  return density.value(snapped) >= value - 16 * Number.EPSILON * Math.abs(value) ? snapped : position;
}

export function* findKinkedMode(
  exact: Density,
  { density, hessianAt, settings, nextMultipliers }: RoundedDensity,
  start: Float64Array,
  maxIterations: number,
  rng: Rng,
): Work<KinkedSummit> {
  const truth = new CountedDensity(exact);
  // At a tie the first slope is a random subgradient, so that a start at the bottom of a kink is left.
  settings.set(settings.map(() => 0.4 + 0.2 * rng.uniform()));
  settings[0] = widest;
  settings.set(nextMultipliers(start), 1);
  let [position, before, iterations] = [start, Infinity, 0];
  for (let round = 1; ; round++) {
    const summit = yield* findMode(density, hessianAt, position, maxIterations - iterations);
    iterations += summit.iterations;
    const gap = Math.abs(summit.value - truth.value(summit.position));
    if (gap <= roundingOf(summit.value) || summit.ranOut || round === mostRounds) {
      return { ...summit, position: withExactZeros(truth, summit), iterations, gap };
    }
    // A wide rounding can open a way to infinity that the true density does not have.
    const isSound = gap < 1e6 * (1 + Math.abs(truth.value(position)));
    if (isSound) settings.set(nextMultipliers((position = summit.position)), 1);
    // Narrower rounding takes fewer rounds, but each is harder.
    if (!isSound || gap > before / 30) settings[0] = Math.max(narrowest, settings[0] / 10);
    before = gap;
  }
}

/** The coordinates whose slope depends on how the sides of some kink are weighted. */
export function coordinatesOnKinks(
  { density, settings }: RoundedDensity,
  { position, gradient, widths }: Summit,
): number[] {
  const [kept, shifted] = [settings.slice(), new Float64Array(density.dim)];
  settings.set(kept.map((share, i) => (i > 0 && share < 1 ? share / 2 : share)));
  density.valueAndGrad(position, shifted);
  settings.set(kept);
  return [...position.keys()].filter((i) => Math.abs(shifted[i] - gradient[i]) * Math.max(1, widths[i]) > 1e-3);
}
