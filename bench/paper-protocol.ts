// The experiment of Gorinova, Moore and Hoffman (2020): plain HMC with a fixed number of steps, scaled by a mean-field
// fit. It needs a sampler simpler than the library's, and so reaches inside for the fits and the densities.
import { foldKey, randomKey } from "effigy-ppl";
import {
  centeringsOf,
  findCandidates,
  fitFixed,
  learnThoroughly,
  modelTarget,
  prepareLearning,
  recenteredSpace,
  Rng,
  Summarizer,
  wasmBackend,
} from "../dist/internals.js";
import { median } from "./measure.js";

export const paperForms = ["centered", "non-centered", "interleaved", "VIP"];
const [warmup, adapting, draws] = [2000, 1500, 10_000];
const stepCounts = [1, 2, 4, 8, 16, 32, 64, 128];

const caller =
  ({ input, output, run }) =>
  (x) => (input.set(x), run(), output.slice());

/** A fit's coordinates: their density, and the ways from them to the latents and back. */
async function coordinatesOf({ target, candidates }, fit) {
  const { space, density } = await target.over(recenteredSpace(target.space, centeringsOf(candidates, fit.form, fit)));
  const inputs = space.parts.map(({ latent }) => latent.value);
  const back = { inputs, outputs: space.parts.map(({ latent, toFree }) => toFree(latent.value)) };
  const [toLatents, fromLatents] = await Promise.all([space.constrainGraph(), back].map(wasmBackend.compile));
  return { ...fit, density, toLatents: caller(toLatents), fromLatents: caller(fromLatents) };
}

/** For each of `paperForms`, the coordinates in which one iteration makes a transition. */
async function formsFor({ model, data, staging }, seed: number) {
  const target = await modelTarget(model, data, { staging }, wasmBackend);
  const learning = prepareLearning(target, findCandidates(target.space), { key: randomKey(seed) });
  const fits = [await fitFixed(learning, 1), await fitFixed(learning, 0), await learnThoroughly(learning)];
  const [centered, noncentered, vip] = await Promise.all(fits.map((fit) => coordinatesOf(learning, fit)));
  return [[centered], [noncentered], [centered, noncentered], [vip]];
}

/** One transition from `state`, in place. Returns the acceptance probability. */
function transition({ density, sd }, state, stepSize: number, steps: number, rng): number {
  const [x, gradient, momentum] = [state.x.slice(), state.gradient.slice(), sd.map(() => rng.normal())];
  const kinetic = () => momentum.reduce((sum, p) => sum + (p * p) / 2, 0);
  const before = kinetic() - state.value;
  let value = state.value;
  for (let step = 0; step < steps && Number.isFinite(value); step++) {
    for (let i = 0; i < x.length; i++) x[i] += stepSize * sd[i] * (momentum[i] += (stepSize / 2) * sd[i] * gradient[i]);
    value = density.valueAndGrad(x, gradient);
    for (let i = 0; i < x.length; i++) momentum[i] += (stepSize / 2) * sd[i] * gradient[i];
  }
  const probability = Math.min(1, Math.exp(before - kinetic() + value)) || 0;
  if (rng.uniform() < probability) Object.assign(state, { x, gradient, value });
  return probability;
}

/** The least ESS of the latents per 1,000 leapfrog steps after warm-up. */
function efficiencyOf(halves, steps: number, key): number {
  const rng = Rng.from(key.words);
  const stateAt = ({ density }, x) => {
    const gradient = x.slice();
    return { x, gradient, value: density.valueAndGrad(x, gradient) };
  };
  let state = stateAt(
    halves[0],
    halves[0].mean.map((mean, i) => mean + halves[0].sd[i] * rng.normal()),
  );
  let latents = halves[0].toLatents(state.x);
  const series = Array.from(latents, () => new Float64Array(draws));
  const stepSizes = halves.map(() => 0.1);
  for (let iteration = 0; iteration < warmup + draws; iteration++) {
    halves.forEach((half, k) => {
      if (halves.length > 1) state = stateAt(half, half.fromLatents(latents));
      const probability = transition(half, state, stepSizes[k], steps, rng);
      if (iteration < adapting) stepSizes[k] *= Math.exp(probability > 0.75 ? 0.02 : -0.02);
      latents = half.toLatents(state.x);
    });
    if (iteration >= warmup) latents.forEach((value, i) => (series[i][iteration - warmup] = value));
  }
  const summarizer = new Summarizer(1, draws);
  // The paper's ESS is that of the mean, without ranks.
  const essOf = ({ sd, mcseMean }) => (sd / mcseMean) ** 2 || 0;
  return (
    (1000 * Math.min(...series.map((values) => essOf(summarizer.summarize(values))))) / (draws * steps * halves.length)
  );
}

/** The oracle's number of steps is chosen on a pilot seed, by doubling until two counts in a row are worse. */
export async function paperExperiment(problem, seeds: number[]) {
  const [pilot, ...runs] = await Promise.all([0, ...seeds].map((seed) => formsFor(problem, seed)));
  return paperForms.map((form, k) => {
    let best = { efficiency: -1, steps: 1 };
    for (const steps of stepCounts) {
      if (steps > 4 * Math.max(best.steps, 4)) break;
      const efficiency = efficiencyOf(pilot[k], steps, foldKey(randomKey(0), form));
      if (efficiency > best.efficiency) best = { efficiency, steps };
    }
    const efficiencies = runs.map((forms, i) => efficiencyOf(forms[k], best.steps, foldKey(randomKey(seeds[i]), form)));
    return { efficiency: median(efficiencies), steps: best.steps };
  });
}
