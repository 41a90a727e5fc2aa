// A second opinion on learnt weights, from the posterior itself. A mean-field fit sees only the middle of each parent's
// range, and weights that suit the middle can be ruinous beyond it. So, when in doubt, a short chain supplies
// wider draws, and on those each site's weights compete with both fixed forms.
import { EffigyError } from "../../common/errors.js";
import { addScaled, dot } from "../../common/vectors.js";
import { foldKey } from "../../tensor/random/key.js";
import { chooseAxes } from "../adapt/choose-axes.js";
import type { Draw } from "../adapt/fisher-axes.js";
import { addToMoments, emptyMoments, type Moments } from "../adapt/moments.js";
import { runChains } from "../mcmc/run-chains.js";
import { resolveSettings } from "../mcmc/settings.js";
import type { Candidate } from "./candidates.js";
import type { CenteringFamily } from "./family.js";
import type { Learning } from "./learn.js";
import type { MeanField, MeanFieldFit } from "./mean-field.js";

const pilot = { chains: 1, warmup: 60, draws: 100, maxTreeDepth: 8, workers: 1 };
/**
 * The pilot is short, so a fixed form must win clearly. But in a multivariate site partial weights cost an extra solve
 * and pass each element's error on to the next, so there it is they that must beat non-centering.
 */
const margin = 1.3;
/** More sites than this, as from a loop, change their form together. */
const mostSites = 6;

interface Trial {
  readonly fit: MeanField;
  readonly cost: number;
}

/** Draws of the latents, or nothing if the chain fails: the real chains will then say why. */
async function pilotDraws(
  family: CenteringFamily,
  fit: MeanField,
  { key, signal }: Learning,
): Promise<Float64Array[] | undefined> {
  const start = { position: fit.mean, inverseMetric: fit.sd.map((sd) => sd ** 2) };
  family.select(fit);
  try {
    const [{ positions }] = await runChains(
      family,
      [start],
      resolveSettings("nuts", { ...pilot, signal }),
      foldKey(key, "pilot"),
    );
    return Array.from({ length: pilot.draws }, (_, i) =>
      family.toLatents(positions.subarray(i * family.dim, (i + 1) * family.dim)),
    );
  } catch (error) {
    if (error instanceof EffigyError && !signal?.aborted) return undefined;
    throw error;
  }
}

function momentsOf(draws: readonly Draw[]): Moments[] {
  return (["position", "gradient"] as const).map((part) => {
    const moments = emptyMoments(draws[0].position.length);
    for (const draw of draws) addToMoments(moments, draw[part]);
    return moments;
  });
}

/** The draws in the coordinates of a metric that corrects their correlations, as the chains' own will. */
function decorrelated(draws: readonly Draw[], scale: Float64Array): Draw[] {
  const axes = chooseAxes("auto", draws, scale, { gradient: 10_000, stepsToCome: 100_000 });
  const stretched = (x: Float64Array, power: number): Float64Array => {
    for (const { direction, variance } of axes) addScaled(x, (variance ** power - 1) * dot(direction, x), direction);
    return x;
  };
  return draws.map(({ position, gradient }) => ({
    position: stretched(
      position.map((x, i) => x / scale[i]),
      -0.5,
    ),
    gradient: stretched(
      gradient.map((slope, i) => slope * scale[i]),
      0.5,
    ),
  }));
}

/**
 * With the best diagonal metric, a coordinate and its gradient both have variance F = sd(x)·sd(gradient), which is 1
 * at best. A trajectory must cross the widest, √max F, in steps of about (ΣF²)^−¼ (Langmore et al. 2019).
 */
function tryOn(
  latents: readonly Float64Array[],
  family: CenteringFamily,
  fit: MeanField,
  isCorrelated: boolean,
): Trial {
  family.select(fit);
  const draws = latents.map((values) => {
    family.moveTo(values);
    family.evaluate();
    return { position: family.point.slice(), gradient: family.gradient.slice() };
  });
  const plain = momentsOf(draws);
  const sd = plain[0].squares.map((squares, i) => (squares / plain[1].squares[i]) ** 0.25);
  if (!sd.every((value) => value > 0 && value < Infinity)) return { fit, cost: NaN };
  const [positions, gradients] = isCorrelated ? momentsOf(decorrelated(draws, sd)) : plain;
  const misfits = positions.squares.map((squares, i) => Math.sqrt(squares * gradients.squares[i]) / draws.length);
  const widest = misfits.reduce((most, misfit) => Math.max(most, misfit), 0);
  const cost = Math.sqrt(widest) * misfits.reduce((sum, misfit) => sum + misfit ** 2, 0) ** 0.25;
  return { fit: { ...fit, mean: plain[0].mean, sd }, cost };
}

/** A run of weights that change their form together, and what a fixed form's cost is multiplied by to compare it. */
interface Contestant {
  readonly start: number;
  readonly end: number;
  readonly handicap: number;
}

function contestants(candidates: readonly Candidate[]): Contestant[] {
  let end = 0;
  const sites = candidates.map(({ latent, form }) => ({
    start: end,
    end: (end += latent.value.size),
    handicap: form.isSequential ? margin ** -2 : form.unpulled ? 1 : margin,
  }));
  return sites.length > mostSites ? [{ start: 0, end, handicap: margin }] : sites;
}

/** Returns `learnt` itself unless a fixed form is clearly better for some site. */
export async function audition(family: CenteringFamily, learnt: MeanFieldFit, learning: Learning): Promise<MeanField> {
  const forms = learning.candidates.map(({ form }) => form);
  const isCorrelated = forms.some(({ isSequential }) => isSequential);
  // Where only locations are latent, what the weights leave is a linear correlation, which the metric corrects. Weights
  // that follow their scales and have settled suit the whole range of those scales.
  if (!isCorrelated && (learnt.isSettled || !forms.some(({ pulled }) => pulled))) return learnt;
  const draws = await pilotDraws(family, learnt, learning);
  if (!draws) return learnt;
  // With correlations corrected, a pilot that has seen too little of the scales makes any centered form look perfect.
  const wholes = isCorrelated || forms.some(({ unpulled }) => unpulled) ? [0] : [0, 1];
  const leastCost = family.dim ** 0.25;
  let best: Trial = { fit: learnt, cost: tryOn(draws, family, learnt, isCorrelated).cost };
  for (const { start, end, handicap } of contestants(learning.candidates)) {
    for (const whole of leastCost * handicap < best.cost ? wholes : []) {
      const weights = best.fit.weights.slice().fill(whole, start, end);
      const pulls = best.fit.pulls.slice().fill(0, start, end);
      const trial = tryOn(draws, family, { ...best.fit, weights, pulls }, isCorrelated);
      if (trial.cost * handicap < best.cost) best = trial;
    }
  }
  return best.fit;
}
