import { EffigyError, withContext } from "../../common/errors.js";
import { variable } from "../../tensor/apply.js";
import { tensor } from "../../tensor/convert.js";
import { broadcastShapes, checkShape, formatShape, type Shape } from "../../tensor/shape.js";
import { checkConstraint } from "../constraints/check.js";
import type { Constraint } from "../constraints/constraint.js";
import { independent } from "../constraints/independent.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";

/**
 * A flat prior: log density 0 on the whole set. It is not normalized even when the set is bounded, so a bound that
 * depends on a latent adds no term. It has no sampler.
 */
export function ImproperUniform(constraint: Constraint, eventShape?: Shape): Distribution;
export function ImproperUniform(constraint: Constraint, batchShape: Shape, eventShape: Shape): Distribution;
export function ImproperUniform(constraint: Constraint, first: Shape = [], second?: Shape): Distribution {
  const { eventRank, description } = checkConstraint("The first argument of ImproperUniform", constraint);
  const batchShape = checkShape("The batchShape of ImproperUniform", second === undefined ? [] : first);
  const eventShape = checkShape("The eventShape of ImproperUniform", second === undefined ? first : second);
  if (eventShape.length < eventRank) {
    throw new EffigyError(
      `ImproperUniform needs the shape of ${description}. Give it as the eventShape, as in ` +
        `ImproperUniform(constraint, ${formatShape(Array<number>(eventRank).fill(3))}).`,
    );
  }
  const support = independent(constraint, eventShape.length - eventRank);
  return new Family("ImproperUniform", {}, () =>
    withContext("ImproperUniform", () => {
      const batchOfBounds = support.check(variable(eventShape, "a value of ImproperUniform")).shape;
      return {
        support,
        batchShape: broadcastShapes(batchShape, batchOfBounds),
        eventShape,
        improper: true,
        logProb: () => tensor(0),
      };
    }),
  );
}
