// The two ways of holding a mixture's weighted components: in an array, or along a batch axis of one distribution.
import { EffigyError } from "../../common/errors.js";
import { stack } from "../../tensor/join.js";
import { type Key, splitKey } from "../../tensor/random/key.js";
import { where } from "../../tensor/select.js";
import { broadcastShapes, formatShape, sameShape, type Shape } from "../../tensor/shape.js";
import { logAddExp } from "../../tensor/special/elementary.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Constraint } from "../constraints/constraint.js";
import { asFamily } from "../custom.js";
import type { Family } from "../family.js";
import { Independent } from "./independent.js";
import { countAtoms, supportOf, unionAlongBatch, unionOf } from "./union.js";

export interface Components {
  readonly families: readonly Family[];
  /** The same, with any component axis moved out of the batch, so that a site's mask lines up with them. */
  readonly parts: readonly Family[];
  readonly support: Constraint;
  readonly batchShape: Shape;
  /** One for each component, on the last axis. */
  logWeights(): Tensor;
  /** log Σ weight × exp score */
  logMix(score: "logProb" | "logCdf" | "logSurvival", value: Tensor): Tensor;
  /** These two give a value for every component, on the axis before the event's. */
  moments(which: "mean" | "variance"): Tensor;
  draws(key: Key, shape: Shape): Tensor;
}

/** At an atom of the mixture, a component that has only a density there counts for nothing. */
function massAtAtoms(term: Tensor, ownAtoms: Tensor, mixtureAtoms: Tensor): Tensor {
  return where(ownAtoms.less(mixtureAtoms), -Infinity, term);
}

export function listedComponents(logWeights: readonly Tensor[], families: readonly Family[]): Components {
  const [{ name, eventShape }] = families;
  const odd = families.find((family) => !sameShape(family.eventShape, eventShape));
  if (odd) {
    throw new EffigyError(
      `The components of a mixture must have values of one shape, but those of ${name} have shape ` +
        `${formatShape(eventShape)} and those of ${odd.name} ${formatShape(odd.eventShape)}.`,
    );
  }
  const supports = families.map(supportOf);
  const support = unionOf(supports);
  const batchShape = broadcastShapes(
    ...logWeights.map(({ shape }) => shape),
    ...families.map((each) => each.batchShape),
  );
  const axis = -1 - eventShape.length;
  return {
    families,
    parts: families,
    support,
    batchShape,
    logWeights: () =>
      stack(
        logWeights.map((each) => each.broadcastTo(batchShape)),
        -1,
      ),
    logMix(score, value) {
      const terms = families.map((family, k) => {
        const weighted = family[score](value).add(logWeights[k]);
        // Where a component has no density its derivatives may be infinite. Selecting keeps them out of the gradient.
        const term = where(weighted.equal(-Infinity), -Infinity, weighted);
        if (score !== "logProb" || !support.hasAtoms) return term;
        return massAtAtoms(term, countAtoms(supports[k], value), countAtoms(support, value));
      });
      return terms.reduce((a, b) => logAddExp(a, b));
    },
    moments: (which) =>
      stack(
        families.map((family) => family[which].broadcastTo([...batchShape, ...eventShape])),
        axis,
      ),
    draws: (key, shape) =>
      stack(
        splitKey(key, families.length).map((each, k) => families[k].sample(each, shape)),
        axis,
      ),
  };
}

export function batchedComponents(logWeights: Tensor, family: Family): Components {
  const supports = supportOf(family);
  const support = unionAlongBatch(supports, family.eventShape);
  return {
    families: [family],
    parts: [asFamily(Independent(family, 1))],
    support,
    batchShape: broadcastShapes(logWeights.shape.slice(0, -1), family.batchShape.slice(0, -1)),
    logWeights: () => logWeights,
    logMix(score, value) {
      const spread = value.expandDims(-1 - family.eventShape.length);
      const terms = family[score](spread).add(logWeights);
      if (score !== "logProb" || !support.hasAtoms) return terms.logSumExp(-1);
      const atoms = countAtoms(supports, spread);
      return massAtAtoms(terms, atoms, atoms.max(-1, true)).logSumExp(-1);
    },
    moments: (which) => family[which],
    draws: (key, shape) => family.sample(key, [...shape, ...logWeights.shape.slice(-1)]),
  };
}
