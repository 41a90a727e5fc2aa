// The objective of variational inference, for one draw from the guide, as one graph.
import type { Backend } from "../../backends/backend.js";
import { withContext } from "../../common/errors.js";
import { simplify } from "../../compiler/simplify.js";
import { drawSite } from "../../handlers/site-default.js";
import { scalar, variable } from "../../tensor/apply.js";
import { tensor, type TensorLike } from "../../tensor/convert.js";
import { type Graph, inlineDefinitions, sortNodes } from "../../tensor/graph.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import type { Tensor } from "../../tensor/tensor.js";
import { shrinkTerms } from "../model/optimize-terms.js";
import { elboTerms, plainTerms, type Terms } from "./elbo-terms.js";
import { type Joint, type Minibatch, type Problem, traceJoint } from "./joint.js";
import { isPointMass, isReparameterized } from "./match.js";
import { ParameterSpace } from "./parameters.js";
import { scoreSurrogate } from "./score-function.js";

type ByName = Readonly<Record<string, Tensor>>;

/** One draw from the guide, scored. Log densities are by site, and scaled for any subsample. */
export interface LossTerms {
  /** The sum of `logModel` less the sum of `logGuide`. */
  readonly elbo: Tensor;
  readonly logModel: ByName;
  readonly logGuide: ByName;
  readonly values: ByName;
  readonly params: ByName;
}

/** Training minimizes the mean of its sum over the guide's draws. */
export type Loss = (terms: LossTerms) => TensorLike;

export interface ObjectivePlan {
  readonly backend: Backend;
  readonly analyticKl: boolean;
  /** Whether draws will be combined by their importance weights, which needs each draw's exact log weight. */
  readonly weighted: boolean;
  readonly loss?: Loss;
}

export interface Noise {
  readonly variate: "normal" | "uniform";
  readonly values: Tensor;
}

export interface Objective {
  /**
   * Inputs: the free parameters, each of `noise`, each of `minibatches`, and a counter that keys the draws made by
   * rejection. Outputs: the objective, and a surrogate whose gradient estimates the objective's. Under importance weights,
   * a third is the log density of any draws that have no pathwise gradient.
   */
  readonly graph: Graph;
  /** From the same inputs to what each of `suspects` adds to the objective, for finding a fault. */
  readonly bySite: Graph;
  readonly suspects: readonly { readonly name: string; readonly owner: "guide" | "model" }[];
  readonly parameters: ParameterSpace;
  readonly noise: readonly Noise[];
  readonly minibatches: readonly Minibatch[];
  readonly joint: Joint;
}

export function sumAll(terms: readonly Tensor[]): Tensor {
  return terms.reduce((total, term) => total.add(term.sum()), scalar(0));
}

function lossTerms(loss: Loss, joint: Joint, { byName }: ParameterSpace): Terms {
  const record = <T>(items: ReadonlyMap<string, T>, pick: (item: T) => Tensor): ByName =>
    Object.fromEntries([...items].map(([name, item]) => [name, pick(item)]));
  const given: LossTerms = {
    elbo: sumAll(plainTerms(joint)),
    logModel: record(joint.modelTerms, (term) => term.sum()),
    logGuide: record(joint.guideSites, ({ logDensity }) => logDensity.sum()),
    values: record(joint.guideSites, ({ value }) => value),
    params: record(byName, ({ value }) => value),
  };
  return { terms: [withContext('The option "loss"', () => tensor(loss(given))).neg()], controls: [] };
}

/** Makes inputs of the draws that have no parameters, so that whoever runs the graph can pair them or batch them. */
function liftNoise(outputs: readonly Tensor[], counter: Tensor): { noise: Noise[]; lifted: Map<Tensor, Tensor> } {
  const [byKey, lifted] = [new Map<string, Noise>(), new Map<Tensor, Tensor>()];
  for (const node of sortNodes(outputs)) {
    const { op, inputs, shape } = node;
    if (op.kind !== "random" || (op.variate !== "normal" && op.variate !== "uniform")) continue;
    if (inputs.length !== 1 || inputs[0] !== counter) continue;
    const key = [op.variate, op.words, shape].join(" ");
    if (!byKey.has(key)) byKey.set(key, { variate: op.variate, values: variable(shape, "a random draw") });
    lifted.set(node, byKey.get(key)!.values);
  }
  return { noise: [...byKey.values()], lifted };
}

export function buildObjective<Data>(problem: Problem<Data>, plan: ObjectivePlan, root: Key): Objective {
  const { weighted, loss, analyticKl } = plan;
  const parameters = new ParameterSpace();
  const counter = variable([], "a random draw");
  const key = foldKey(root, counter);
  const joint = traceJoint(problem, { key, param: (effect) => parameters.declare(effect), subsample: true });
  const { guideSites, modelTerms, definitions, minibatches } = joint;
  const { terms, controls } = loss
    ? lossTerms(loss, joint, parameters)
    : weighted
      ? { terms: plainTerms(joint), controls: [] }
      : elboTerms(joint, analyticKl);

  const scored = [...guideSites.values()].filter(
    ({ effect: { dist } }) => !isPointMass(dist) && !isReparameterized(dist),
  );
  const groups = [
    terms,
    controls,
    [
      ...[...guideSites.values()].map(({ logDensity }) => logDensity.sum()),
      ...[...modelTerms.values()].map((term) => term.sum()),
    ],
    ...scored.map(({ effect, value }) => [
      value,
      drawSite(effect, foldKey(foldKey(key, effect.name), "baseline")).stopGradient(),
      effect.dist.logProb(value),
    ]),
  ];
  // All at once, so that the groups go on sharing their nodes.
  const inlined = inlineDefinitions(groups.flat(), definitions);
  const [ownTerms, ownControls, bySite, ...triples] = groups.map(({ length }) => inlined.splice(0, length));
  const draws = triples.map(([value, other, logDensity]) => ({ value, other, logDensity }));

  const value = plan.backend.passes ? shrinkTerms([sumAll(ownTerms)], plan.backend)[0].term : sumAll(ownTerms);
  const surrogates =
    weighted && draws.length > 0
      ? [value, sumAll(draws.map(({ logDensity }) => logDensity))]
      : [value.add(sumAll([...ownControls, ...draws.map((draw) => scoreSurrogate(draw, ownTerms))]))];
  const { noise, lifted } = liftNoise([...surrogates, ...bySite], counter);
  const free = parameters.freeVariables;
  const inputs = [...free, ...noise.map(({ values }) => values), ...minibatches.map(({ indices }) => indices), counter];
  // Simplifying first keeps terms that cancel, such as log(exp x), out of the derivative.
  const { outputs } = simplify({ inputs, outputs: inlineDefinitions([value, ...surrogates], lifted) });
  return {
    graph: { inputs, outputs },
    bySite: { inputs, outputs: inlineDefinitions(bySite, lifted) },
    suspects: [
      ...[...guideSites.keys()].map((name) => ({ name, owner: "guide" as const })),
      ...[...modelTerms.keys()].map((name) => ({ name, owner: "model" as const })),
    ],
    ...{ parameters, noise, minibatches, joint },
  };
}
