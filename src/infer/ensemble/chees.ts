// ChEES-HMC (Hoffman, Radul and Sountsov 2021): all chains take trajectories of one length, which warm-up moves by
// gradient ascent on the Change in the Estimator of the Expected Square. The paper leaves the metric open; here it is
// the diagonal of adapt/fisher.ts, taken across the chains.
import { constant, scalar } from "../../tensor/apply.js";
import { zeros } from "../../tensor/convert.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import { mostHmcSteps } from "../mcmc/kernel.js";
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

type Tuning = "scale" | "stepSize" | "mostSteps" | "length" | "slopeSquare";
type Trajectory = "tip" | "tipMomentum" | "tipGradient" | "startEnergy";
type Fed = "noise" | "uniform" | "isFirst" | "isLast" | "steps" | "rate";

/** Of the logarithms, for each iteration. */
const learningRates = { scale: 0.1, stepSize: 0.5, length: 0.05 };
/** A chain that accepts less than this cannot drag the harmonic mean down any further. */
const leastAcceptance = 0.05;

/** The van der Corput sequence, which covers (0, 1) more evenly than random numbers do. */
function jitter(index: number): number {
  let value = 0;
  for (let unit = 0.5; index > 0; index = Math.floor(index / 2), unit /= 2) value += unit * (index % 2);
  return value;
}

/**
 * The harmonic mean keeps the step short enough for the worst-placed chains. Trajectories that leave the support do so
 * at any step size, so they count only when they are the greater part.
 */
function harmonicAcceptance(acceptance: Tensor, finite: Tensor): Tensor {
  const harmonic = finite.sum().div(finite.div(acceptance.maximum(leastAcceptance)).sum().maximum(1));
  return harmonic.mul(finite.mean().mul(2).minimum(1));
}

/** The derivative of the criterion in the length of the trajectory, up to a factor. Offsets are whitened. */
function criterionSlope(from: Tensor, to: Tensor, momentum: Tensor, acceptance: Tensor): Tensor {
  const slopes = to.square().sub(from.square()).sum(1).mul(to.mul(momentum).sum(1));
  return where(acceptance.greater(1e-4), slopes.mul(acceptance), 0).mean();
}

export function cheesKernel(geometry: Geometry, targetAccept: number): EnsembleKernel<Tuning | Trajectory, Fed> {
  const { chains } = geometry;
  const rows = [chains, geometry.scale.length];
  const iterations = new Float64Array(1);
  // Half a period, if the scales are right. If steps are short they may be wrong, and a long trajectory would be wasted.
  const mostSteps = Float64Array.of(Math.min(Math.PI / geometry.stepSize, 16));
  const tuning: Named<Tuning> = {
    scale: constant(geometry.scale, [rows[1]]),
    stepSize: scalar(geometry.stepSize),
    length: scalar(mostSteps[0] * geometry.stepSize),
    mostSteps: scalar(mostSteps[0]),
    slopeSquare: scalar(0),
  };
  return {
    start: {
      ...tuning,
      tip: zeros(rows),
      tipMomentum: zeros(rows),
      tipGradient: zeros(rows),
      startEnergy: zeros([chains]),
    },
    feed: { noise: rows, uniform: [chains], isFirst: [], isLast: [], steps: [], rate: [] },
    share: 1,
    memory: { iterations, mostSteps },

    // One leapfrog step. The first of a trajectory also launches it, and the last also judges it and tunes.
    step(state, { noise, uniform, isFirst, isLast, steps, rate }, evaluate) {
      const { position, gradient, scale, stepSize } = state;
      const from = {
        position: where(isFirst, position, state.tip),
        momentum: where(isFirst, noise, state.tipMomentum),
        gradient: where(isFirst, gradient, state.tipGradient),
      };
      const startEnergy = where(isFirst, kineticEnergy(noise).sub(state.logDensity), state.startEnergy);
      const tip = leapfrog(from, scale.mul(stepSize), evaluate);
      const { ratio, diverged } = judge(startEnergy, tip.energy);
      const accepted = uniform.less(ratio).mul(isLast);
      const acceptance = ratio.minimum(1);

      const center = position.mean(0);
      const [offset, tipOffset] = [position, tip.position].map((x) => x.sub(center).div(scale));
      const slope = criterionSlope(offset, tipOffset, tip.momentum, acceptance).mul(steps).mul(stepSize);
      // Adam with no momentum.
      const slopeSquare = where(
        state.slopeSquare,
        state.slopeSquare.mul(0.95).add(slope.square().mul(0.05)),
        slope.square(),
      );
      const variance = offset.square().mean(0);
      const fisher = variance.div(gradient.mul(scale).square().mean(0)).sqrt().minimum(variance);
      const nudged = (name: keyof typeof learningRates, direction: Tensor): Tensor =>
        state[name].mul(where(direction.isFinite(), direction, 0).mul(rate.mul(learningRates[name])).exp());
      const finite = tip.energy.isFinite();
      const nextStepSize = nudged("stepSize", harmonicAcceptance(acceptance, finite).sub(targetAccept));
      // The slope sees only the trajectories that survive, so it would lengthen them until most leave the support.
      const ascent = where(finite.mean().less(0.75), -1, slope.div(slopeSquare.sqrt()));
      const length = nudged("length", ascent).clipByValue(nextStepSize, nextStepSize.mul(2 * mostHmcSteps));
      return {
        ...settle(accepted, tip, state),
        energy: where(accepted, tip.energy, startEnergy),
        acceptance,
        divergences: state.divergences.add(diverged.mul(isLast)),
        ...{ tip: tip.position, tipMomentum: tip.momentum, tipGradient: tip.gradient, startEnergy },
        scale: nudged("scale", fisher.log().mul(0.5)),
        stepSize: nextStepSize,
        ...mapNamed({ length, mostSteps: length.div(nextStepSize), slopeSquare }, (next, name) =>
          where(rate.mul(next.isFinite()), next, state[name]),
        ),
      };
    },

    async iterate(machine, rng, warmed) {
      const { feed } = machine;
      const steps = Math.ceil(jitter(++iterations[0]) * Math.min(mostSteps[0], mostHmcSteps));
      rng.fillNormal(feed.noise);
      rng.fillUniform(feed.uniform);
      feed.steps[0] = steps;
      for (let step = 1; step <= steps; step++) {
        feed.isFirst[0] = Number(step === 1);
        feed.isLast[0] = Number(step === steps);
        // A rate that falls to zero over the last third of warm-up takes the place of the paper's averaging.
        feed.rate[0] = step === steps ? Math.min(1, 3 * (1 - warmed)) : 0;
        await machine.step();
      }
      // The one number that the host has to know, since it decides how many steps to ask for.
      if (warmed < 1) mostSteps.set(await machine.read("mostSteps"));
      return { steps, cutShort: mostSteps[0] > mostHmcSteps };
    },

    tuned: ({ scale, stepSize }) => ({ scale: scale.values, stepSize: stepSize.item(), crossingTime: 1 }),
  };
}
