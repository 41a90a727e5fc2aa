// MEADS (Hoffman and Sountsov 2022): generalized HMC, one leapfrog step an iteration, in which the chains tune each
// other. They are dealt into four folds. One rests, and each of the others is tuned by the fold before it as that stood
// before the iteration. Taken from the last fold to the first, these are updates of one block given the rest, so the
// target is invariant and tuning never has to stop.
import { constant } from "../../tensor/apply.js";
import { draw } from "../../tensor/random/draw.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import type { Rng } from "../../tensor/random/rng.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import {
  type EnsembleKernel,
  type Geometry,
  judge,
  kineticEnergy,
  leapfrog,
  mapNamed,
  type Named,
  settle,
} from "./kernel.js";

export const folds = 4;
/** The step size, as a share of the inverse of the highest frequency. Leapfrog is stable up to 2. */
const caution = 0.5;
/** Keeps fourth powers of a gradient within float32. */
const steepest = 1e6;

/**
 * Estimates the top eigenvalue of the second moment of rows [..., n, dim] by tr(S²)/tr(S). Leaving out each row's
 * product with itself takes away the bias that the sample's own top eigenvalue has when n is small against dim.
 */
export function topEigenvalue(rows: Tensor): Tensor {
  const [n, dim] = rows.shape.slice(-2);
  // The two Gram matrices have the same sum of squares.
  const gram = rows.matMul(rows, dim < n, dim >= n);
  const norms = rows.square().sum(-1);
  const crossed = gram.square().sum([-2, -1]).sub(norms.square().sum(-1));
  return crossed
    .div(
      norms
        .sum(-1)
        .mul(n - 1)
        .add(1e-30),
    )
    .maximum(1e-12);
}

/** What groups of chains [groups, n, dim] say of the posterior. `leastScale` serves if they coincide. */
function survey(position: Tensor, gradient: Tensor, leastScale: Tensor): Named<"scale" | "stepSize" | "width"> {
  const centered = position.sub(position.mean(1, true));
  const scale = centered.square().mean(1, true).sqrt().maximum(leastScale);
  const frequency = topEigenvalue(gradient.mul(scale).clipByValue(-steepest, steepest)).sqrt();
  const stepSize = frequency.reciprocal().mul(caution).minimum(1);
  return { scale, stepSize, width: topEigenvalue(centered.div(scale)).sqrt() };
}

function shuffle(order: Float64Array, rng: Rng): void {
  for (let i = order.length - 1; i > 0; i--) {
    const j = rng.below(i + 1);
    [order[i], order[j]] = [order[j], order[i]];
  }
}

type Fed = "movers" | "tuners" | "places" | "noise" | "leastFriction";

export function meadsKernel({ chains, scale }: Geometry, key: Key): EnsembleKernel<"momentum" | "slice", Fed> {
  const dim = scale.length;
  const size = chains / folds;
  const moving = chains - size;
  const leastScale = constant(scale, [dim]).mul(1e-6);
  const order = Float64Array.from({ length: chains }, (_, chain) => chain);
  const iterations = new Float64Array(1);
  return {
    start: {
      momentum: draw("normal", foldKey(key, "momentum"), [chains, dim]),
      slice: draw("uniform", foldKey(key, "slice"), [chains]).mul(2).sub(1),
    },
    feed: { movers: [moving], tuners: [moving], places: [chains], noise: [moving, dim], leastFriction: [] },
    memory: { order, iterations },
    share: moving / chains,

    step(state, { movers, tuners, places, noise, leastFriction }, evaluate) {
      const ofTuners = (x: Tensor): Tensor => x.gather(tuners).reshape([folds - 1, size, dim]);
      const forMovers = (x: Tensor): Tensor =>
        x
          .reshape([folds - 1, 1, -1])
          .broadcastTo([folds - 1, size, x.size / (folds - 1)])
          .reshape([moving, -1]);
      const { scale, stepSize, width } = survey(ofTuners(state.position), ofTuners(state.gradient), leastScale);
      const stride = forMovers(scale.mul(stepSize.reshape([folds - 1, 1, 1])));
      const damping = forMovers(stepSize.div(width).maximum(leastFriction).mul(-2).expm1().neg());

      const current = mapNamed(state, (x) => x.gather(movers));
      const momentum = current.momentum.mul(damping.neg().add(1).sqrt()).add(noise.mul(damping.sqrt()));
      // A slice level that drifts, where Metropolis would redraw it, gathers the rejections into runs (Neal 2020).
      const slice = current.slice.add(damping.flatten().mul(0.5)).add(1).mod(2).sub(1);
      const energy = kineticEnergy(momentum).sub(current.logDensity);
      const proposal = leapfrog({ ...current, momentum }, stride, evaluate);
      const { ratio, diverged } = judge(energy, proposal.energy);
      const accepted = slice.abs().less(ratio);
      const moved = {
        ...settle(accepted, proposal, current),
        momentum: where(accepted.expandDims(1), proposal.momentum, momentum.neg()),
        slice: where(accepted, slice.div(ratio), slice),
        energy: where(accepted, proposal.energy, energy),
        acceptance: ratio.minimum(1),
        divergences: current.divergences.add(diverged),
      };
      return mapNamed(state, (x, name) => x.concat(moved[name]).gather(places));
    },

    async iterate(machine, rng) {
      const { movers, tuners, places, noise, leastFriction } = machine.feed;
      const iteration = iterations[0]++;
      if (iteration % folds === 0) shuffle(order, rng);
      const resting = (iteration % folds) * size;
      for (let chain = 0; chain < chains; chain++) places[chain] = chain;
      for (let i = 0; i < moving; i++) {
        tuners[i] = order[(resting + i) % chains];
        movers[i] = order[(resting + size + i) % chains];
        places[movers[i]] = chains + i;
      }
      rng.fillNormal(noise);
      leastFriction[0] = 1 / (iteration + 1);
      await machine.step();
      return { steps: 1, cutShort: false };
    },

    tuned({ position, gradient }) {
      const { scale, stepSize, width } = survey(position.expandDims(), gradient.expandDims(), leastScale);
      return { scale: scale.values, stepSize: stepSize.item(), crossingTime: width.item() / stepSize.item() };
    },
  };
}
