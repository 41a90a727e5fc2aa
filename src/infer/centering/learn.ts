// The two ways of learning weights: quickly and unit-free for "auto", and in the paper's form, with guards, for "vip".
import { interpret } from "../../tensor/evaluate.js";
import type { Key } from "../../tensor/random/key.js";
import { climb } from "../adapt/climb.js";
import { answer, createPoint } from "../mcmc/point.js";
import { jointOutline } from "../model/prior-outline.js";
import type { ModelTarget } from "../model/target.js";
import { CountedDensity } from "../optimize/work.js";
import { findStarts, isFiniteAt } from "../starts/starts.js";
import { audition } from "./audition.js";
import type { Candidate } from "./candidates.js";
import { CenteringFamily } from "./family.js";
import { fitMeanField, type MeanField, type MeanFieldFit } from "./mean-field.js";
import type { WeightForm } from "./weights.js";

export interface LearningRequest {
  readonly key: Key;
  readonly signal?: AbortSignal;
  /** Where to begin, if the user has said. */
  readonly start?: Float64Array;
  /** Whether the weights are for a sampler, which needs them to suit the tails too. */
  readonly forSampling?: boolean;
}

export interface Learning extends LearningRequest {
  readonly target: ModelTarget;
  readonly candidates: readonly Candidate[];
  /** A point of the target where its density is finite, and the gradients spent on finding it. */
  readonly start: Float64Array;
  readonly searchGradients: number;
  readonly sd: Float64Array;
}

export interface Learnt extends MeanFieldFit {
  readonly form: WeightForm;
  readonly gradients: number;
}

const firstSd = 0.1;

/** Learning begins at the centre of the prior, which knows the units, or failing that where a chain would. */
export function prepareLearning(
  target: ModelTarget,
  candidates: readonly Candidate[],
  request: LearningRequest,
): Learning {
  const { centre, width } = jointOutline(target.space);
  const wanted = request.start ?? centre;
  const found = isFiniteAt(target.density, wanted)
    ? { positions: [wanted], gradients: 0 }
    : findStarts(target, [{ values: new Map() }], request.key);
  const density = new CountedDensity(target.density);
  const point = createPoint(density.dim);
  point.position.set(found.positions[0]);
  point.logDensity = density.valueAndGrad(point.position, point.gradient);
  answer(climb(point), density);
  const sd = width.map((value) => firstSd * (value > 0 && value < 1 ? value : 1));
  return {
    ...request,
    target,
    candidates,
    start: point.position,
    sd,
    searchGradients: 1 + found.gradients + density.gradients,
  };
}

export function isUsableFit({ elbo, sd }: MeanFieldFit): boolean {
  return Number.isFinite(elbo) && sd.every((value) => value ** 2 > 0 && value ** 2 < Infinity);
}

function startingFit({ target: { space }, start, sd }: Learning, family: CenteringFamily, weight: number): MeanField {
  const parts = interpret(space.constrainGraph())(space.split(start));
  const latents = Float64Array.from(parts.flatMap((part) => [...part]));
  const [weights, pulls] = [weight, 0].map((value) => new Float64Array(family.coordinates.length).fill(value));
  const member = { ...family.anchorAt(latents), weights, pulls };
  family.select(member);
  family.moveTo(latents);
  return { ...member, mean: family.point.slice(), sd };
}

/** Fits that share a key share their draws, which makes their ELBOs comparable. */
function fitThoroughly(
  start: MeanField,
  family: CenteringFamily,
  learnWeights: boolean,
  { key, signal }: Learning,
): Promise<MeanFieldFit> {
  return fitMeanField(family, start, { learnWeights, effort: "thorough", signal, key });
}

export async function learnQuickly(learning: Learning): Promise<Learnt> {
  const { target, candidates, forSampling, key, signal } = learning;
  const family = await CenteringFamily.compile(target, candidates, "unitFree");
  const plan = { learnWeights: true, effort: forSampling ? "rough" : "fair", key, signal } as const;
  const fit = await fitMeanField(family, startingFit(learning, family, 0.5), plan);
  const chosen = forSampling && isUsableFit(fit) ? await audition(family, fit, learning) : fit;
  return { ...fit, ...chosen, form: "unitFree", gradients: learning.searchGradients + family.gradients };
}

/** For fits whose weights end up fixed. */
function unpulled(learning: Learning): Learning {
  const candidates = learning.candidates.map(({ latent, form }) => ({ latent, form: form.unpulled ?? form }));
  return { ...learning, candidates };
}

/** The best mean-field fit with every weight held at `weight`, 0 or 1. */
export async function fitFixed(learning: Learning, weight: number): Promise<Learnt> {
  const family = await CenteringFamily.compile(learning.target, unpulled(learning).candidates, "unitFree");
  const fit = await fitThoroughly(startingFit(learning, family, weight), family, false, learning);
  return { ...fit, form: "unitFree", gradients: learning.searchGradients + family.gradients };
}

/** The weight at which the paper's form comes nearest to a unit-free one, in what it does to location and scale. */
function nearestPaperWeight(weight: number, scale: number): number {
  const distance = (paper: number): number => (paper * scale ** (1 - paper) - weight) ** 2 + (paper - weight) ** 2;
  const grid = Array.from({ length: 201 }, (_, i) => i / 200);
  return grid.reduce((best, paper) => (distance(paper) < distance(best) ? paper : best));
}

/**
 * In the paper's form the ELBO has local optima in the weights. So the search starts from the unit-free optimum and
 * from both fixed forms, and the best of all is kept: it is never worse than either fixed form.
 */
export async function learnThoroughly(asked: Learning): Promise<Learnt> {
  const learning = unpulled(asked);
  const quick = await learnQuickly({ ...learning, forSampling: false });
  const family = await CenteringFamily.compile(learning.target, learning.candidates, "paper");
  const from = Number.isFinite(quick.elbo) ? quick : startingFit(learning, family, 0.5);
  const near = { ...from, weights: from.weights.map((weight, k) => nearestPaperWeight(weight, from.anchorScale[k])) };
  const fixed = [0, 1].map((weight) => ({ ...from, weights: from.weights.map(() => weight) }));
  const best = await family.using(learning.target.backend, async () => {
    let leader = await fitThoroughly(near, family, true, learning);
    for (const start of fixed) {
      for (const learnWeights of [true, false]) {
        const fit = await fitThoroughly(start, family, learnWeights, learning);
        if (fit.elbo > leader.elbo || !isUsableFit(leader)) leader = fit;
      }
    }
    return leader;
  });
  return { ...best, form: "paper", gradients: quick.gradients + family.gradients };
}
