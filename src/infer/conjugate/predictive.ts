// What a use of a collapsed latent becomes: a site whose elements are no longer independent, and so form one event.
import { independent } from "../../distributions/constraints/independent.js";
import type { Distribution } from "../../distributions/distribution.js";
import { Family } from "../../distributions/family.js";
import type { RandomEffect, SampleEffect } from "../../handlers/effect.js";
import { batchShapeOf, valueShapeOf } from "../../handlers/site-shape.js";
import { inlineDefinitions } from "../../tensor/graph.js";
import { splitKey } from "../../tensor/random/key.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Belief, Pair } from "./pairs.js";
import { evidenceOf, type Use } from "./rows.js";
import { EffigyError } from "../../common/errors.js";

/** A latent that is being integrated out while its model runs. */
export interface Collapsed {
  readonly effect: SampleEffect;
  /** The unknown that the model was given in its place. */
  readonly standIn: Tensor;
  readonly pair: Pair;
  /** Given the uses so far. */
  belief: Belief;
}

/** The site with the latent integrated out under its present belief. */
export function predictiveSite({ effect: latent, standIn, pair, belief }: Collapsed, use: Use): RandomEffect {
  const { effect, likelihood } = use;
  const { dist, mask, plates, value } = effect;
  const batch = batchShapeOf(effect);
  const given = (x: Tensor): Distribution => {
    const [parameter] = inlineDefinitions([dist.parameters[likelihood.parameter]], new Map([[standIn, x]]));
    return likelihood.make({ ...dist.parameters, [likelihood.parameter]: parameter });
  };
  const joint = independent(dist.support, batch.length);
  const kept = mask?.reshape([...mask.shape, ...dist.eventShape.map(() => 1)]);
  const everywhere = (holds: Tensor): Tensor => holds.broadcastTo(batch).all();
  const predictive = new Family(`collapsed ${dist.name}`, {}, () => ({
    support: mask ? { ...joint, check: (x) => everywhere(dist.support.check(x).logicalOr(mask.logicalNot())) } : joint,
    eventShape: valueShapeOf(effect),
    logProb(x) {
      if (x.rank > batch.length + dist.eventShape.length)
        throw new EffigyError("A collapsed site scores one value at a time. Put plates inside the collapsed model.");
      const evidence = evidenceOf([use], [x]);
      return pair.learn(belief, evidence).logMarginal.add(evidence.base);
    },
    sample(key, shape) {
      if (shape.length > 0)
        throw new EffigyError("A collapsed site is drawn one value at a time. Put plates inside the collapsed model.");
      const [first, second] = splitKey(key);
      return given(pair.distribution(belief, batchShapeOf(latent)).sample(first)).sample(second, batch);
    },
  }));
  return {
    ...{ ...effect, dist: predictive, plates: [], joinedPlates: plates, shape: undefined, mask: undefined },
    value: value && kept ? where(kept, value, 0) : value,
    uncollapse(site, valueOf) {
      // A scope outside has put the same prefix on both names.
      const x = valueOf(site.name.slice(0, -effect.name.length) + latent.name);
      return x ? { ...site, dist: given(x), plates, shape: batch, mask } : site;
    },
  };
}
