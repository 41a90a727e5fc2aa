// The evidence lower bound, E[log p − log q], as a list of terms, each in the form with the least noise.
import { klDivergence } from "../../distributions/kl.js";
import type { SampleEffect } from "../../handlers/effect.js";
import { pointwiseLogDensity } from "../../handlers/site-density.js";
import { batchShapeOf } from "../../handlers/site-shape.js";
import { tensor } from "../../tensor/convert.js";
import { sortNodes } from "../../tensor/graph.js";
import { sameShape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { GuideSite, Joint } from "./joint.js";
import { isPointMass } from "./match.js";

export interface Terms {
  /** Their sum estimates the objective. */
  readonly terms: readonly Tensor[];
  /** The gradients of these have mean zero, and cancel noise in the others'. */
  readonly controls: readonly Tensor[];
}

export function plainTerms({ modelTerms, guideSites }: Joint): Tensor[] {
  return [...modelTerms.values(), ...[...guideSites.values()].map(({ logDensity }) => logDensity.neg())];
}

function sameWeights(first: SampleEffect, second: SampleEffect): boolean {
  return (["scale", "mask"] as const).every((field) => {
    const [a, b] = [first[field] ?? tensor(1), second[field] ?? tensor(1)];
    return a === b || (a.isConcrete && b.isConcrete && !a.equal(b).values.includes(0));
  });
}

/** The site's divergence from its prior, if that can stand for both their terms. */
function divergenceOf({ effect, value }: GuideSite, prior: SampleEffect | undefined, joint: Joint): Tensor | undefined {
  if (!prior || prior.constraint || !sameShape(prior.dist.eventShape, effect.dist.eventShape)) return undefined;
  const divergence = sameWeights(effect, prior) ? klDivergence(effect.dist, prior.dist) : undefined;
  if (!divergence) return undefined;
  // The closed form holds the prior fixed while the site varies. A guide that draws the site's parents from it does not.
  const { definitions } = joint;
  const needed = sortNodes([divergence], (node) => (definitions.has(node) ? [definitions.get(node)!] : node.inputs));
  if (needed.includes(value)) return undefined;
  const whole = divergence.broadcastTo(batchShapeOf(effect));
  return pointwiseLogDensity({ ...effect, kind: "factor", value: whole }, whole);
}

/** The score has mean zero only if the support stays where it is. */
function hasFixedSupport({ dist }: SampleEffect): boolean {
  return !isPointMass(dist) && [dist.support.low, dist.support.high].every((bound) => !bound || bound.isConcrete);
}

export function elboTerms(joint: Joint, analyticKl: boolean): Terms {
  const priors = new Map([...joint.stages.sampled.keys()].map(({ effect }) => [effect.name, effect]));
  const ofModel = new Map(joint.modelTerms);
  const [ofGuide, controls]: Tensor[][] = [[], []];
  for (const [name, site] of joint.guideSites) {
    const { effect, value, logDensity } = site;
    const divergence = analyticKl ? divergenceOf(site, priors.get(name), joint) : undefined;
    ofGuide.push((divergence ?? logDensity).neg());
    if (divergence) ofModel.delete(name);
    // Without its score, the gradient has no noise at an exact fit (Roeder, Wu and Duvenaud 2017, "Sticking the landing").
    else if (hasFixedSupport(effect)) controls.push(pointwiseLogDensity(effect, value.stopGradient()));
  }
  return { terms: [...ofModel.values(), ...ofGuide], controls };
}
