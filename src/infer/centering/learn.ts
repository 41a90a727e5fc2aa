// The two ways of learning weights: quickly and unit-free for "auto", and in the paper's form, with guards, for "vip".
import { interpret } from "../../tensor/evaluate.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import type { ModelTarget } from "../model/target.js";
import { findStarts, isFiniteAt } from "../starts.js";
import type { Candidate } from "./candidates.js";
import { anchoringNodes, CenteringFamily, type WeightForm } from "./family.js";
import { fitMeanField, type MeanField, type MeanFieldFit, readAnchoring } from "./mean-field.js";

export interface LearningRequest {
  readonly key: Key;
  readonly signal?: AbortSignal;
  /** Where to begin, if the user has said. */
  readonly start?: Float64Array;
}

export interface Learning extends LearningRequest {
  readonly target: ModelTarget;
  readonly candidates: readonly Candidate[];
  /** A point of the target where its density is finite, and the gradients spent on finding it. */
  readonly start: Float64Array;
  readonly searchGradients: number;
}

export interface Learnt extends MeanFieldFit {
  readonly form: WeightForm;
  readonly gradients: number;
}

/** Learning begins at the origin if the density is finite there, and else where a chain would. */
export function prepareLearning(
  target: ModelTarget,
  candidates: readonly Candidate[],
  request: LearningRequest,
): Learning {
  const origin = request.start ?? new Float64Array(target.space.dim);
  const found = isFiniteAt(target.density, origin)
    ? { positions: [origin], gradients: 0 }
    : findStarts(target, [{ values: new Map() }], request.key);
  return { ...request, target, candidates, start: found.positions[0], searchGradients: 1 + found.gradients };
}

export function isUsableFit({ elbo, sd }: Learnt): boolean {
  return Number.isFinite(elbo) && sd.every((value) => value ** 2 > 0 && value ** 2 < Infinity);
}

const firstSd = 0.1;
/** `vip` is asked for by name and its ELBOs are compared, so it can afford less noise than "auto". */
const thoroughEffort = 4;

function startingFit({ target: { space }, candidates, start }: Learning, weight: number): MeanField {
  const parts = interpret(space.graphOf(anchoringNodes(space, candidates)))(space.split(start));
  const anchored = readAnchoring(Float64Array.from(parts.flatMap((part) => [...part])), space.dim);
  return { ...anchored, sd: new Float64Array(space.dim).fill(firstSd), weights: anchored.anchorLoc.map(() => weight) };
}

async function fitIn(
  learning: Learning,
  form: WeightForm,
  effort: number,
  starts: readonly (readonly [MeanField, learnWeights: boolean])[],
): Promise<Learnt[]> {
  const { target, candidates, key, signal } = learning;
  const family = await CenteringFamily.compile(target, candidates, form);
  const fits: MeanFieldFit[] = [];
  for (const [start, learnWeights] of starts) {
    fits.push(await fitMeanField(family, start, { learnWeights, effort, signal }, Rng.from(foldKey(key, form).words)));
  }
  return fits.map((fit) => ({ ...fit, form, gradients: learning.searchGradients + family.gradients }));
}

export async function learnQuickly(learning: Learning): Promise<Learnt> {
  return (await fitIn(learning, "unitFree", 1, [[startingFit(learning, 0.5), true]]))[0];
}

/** The best mean-field fit with every weight held at `weight`, 0 or 1. */
export async function fitFixed(learning: Learning, weight: number): Promise<Learnt> {
  return (await fitIn(learning, "unitFree", thoroughEffort, [[startingFit(learning, weight), false]]))[0];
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
export async function learnThoroughly(learning: Learning): Promise<Learnt> {
  const quick = await learnQuickly(learning);
  const from = Number.isFinite(quick.elbo) ? quick : startingFit(learning, 0.5);
  const near = { ...from, weights: from.weights.map((weight, k) => nearestPaperWeight(weight, from.anchorScale[k])) };
  const fixed = [0, 1].map((weight) => ({ ...from, weights: from.weights.map(() => weight) }));
  const starts = [
    [near, true],
    ...fixed.flatMap(
      (start) =>
        [
          [start, true],
          [start, false],
        ] as const,
    ),
  ] as const;
  const fits = await fitIn(learning, "paper", thoroughEffort, starts);
  const best = fits.reduce((a, b) => (b.elbo > a.elbo || Number.isNaN(a.elbo) ? b : a));
  return { ...best, gradients: quick.gradients + best.gradients - learning.searchGradients };
}
